"""The detector of `redacttext` that asks Amazon Comprehend. `answers.Answers` is the way in."""
