"""The detector of `redacttext` that asks Amazon Comprehend. Its entry point is `answers.Answers`."""
