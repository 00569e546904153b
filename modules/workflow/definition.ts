/** The state machine. The function decides everything; this waits, retries, publishes and starts executions for it. */

export interface DefinitionProps {
  readonly partition: string;
  readonly functionArn: string;
  readonly topicArn: string;
  readonly controlBucket: string;
  /** `<name>-<environment>`. */
  readonly lake: string;
}

/** Lambda's own limit, so that a large plan or publish has all the time there is. */
export const FUNCTION_TIMEOUT_SECONDS = 900;

/** A burst of events can use up the account's concurrency. Together these waits stay within a lock's lease. */
const WHEN_THROTTLED = {
  ErrorEquals: ["Lambda.TooManyRequestsException"],
  IntervalSeconds: 4,
  MaxAttempts: 6,
  BackoffRate: 2,
  JitterStrategy: "FULL",
};
const ON_ANY_ERROR = { ErrorEquals: ["States.ALL"], IntervalSeconds: 10, MaxAttempts: 3, BackoffRate: 2 };

export function workflowDefinition(props: DefinitionProps): object {
  return {
    Comment: `Rebuilds what new files call for in the data lake ${props.lake}`,
    StartAt: "Begin",
    States: {
      Begin: { Type: "Pass", Parameters: { "work.$": "$" }, Next: "Take a turn" },
      "Take a turn": callFunction(props, {}, "Give up"),
      "Give up": callFunction(props, { "error.$": "$.error" }, "Report the error"),
      "Any notices?": whenPresent("$.notices[0]", "Publish notices", "Any executions?"),
      "Publish notices": {
        ...forEach("$.notices", publishNotice(props), "Any executions?"),
        // A topic that cannot be reached must not stop the cascade. The run's record holds the outcome.
        Catch: [{ ErrorEquals: ["States.ALL"], ResultPath: "$.error", Next: "Any executions?" }],
      },
      "Any executions?": whenPresent("$.starts[0]", "Start executions", "More to do?"),
      "Start executions": forEach("$.starts", startExecution(props), "More to do?"),
      "More to do?": {
        Type: "Choice",
        Choices: [
          { Variable: "$.work", IsPresent: true, Next: "Wait" },
          { Variable: "$.failed", BooleanEquals: true, Next: "Failed" },
        ],
        Default: "Done",
      },
      Wait: { Type: "Wait", SecondsPath: "$.waitSeconds", Next: "Take a turn" },
      "Report the error": {
        ...publish(
          props,
          { Subject: "error: the workflow", Message: { outcome: "error", "error.$": "$.error" } },
          { StringValue: "error" },
        ),
        Next: "Failed",
      },
      Failed: { Type: "Fail", Error: "RunFailed", Cause: "The topic has the reason. Runbook: runbooks/run-failed.md" },
      Done: { Type: "Succeed" },
    },
  };
}

function callFunction({ functionArn, controlBucket }: DefinitionProps, more: object, onError: string): object {
  return {
    Type: "Task",
    Resource: functionArn,
    Parameters: { controlBucket, "execution.$": "$$.Execution.Name", "work.$": "$.work", ...more },
    // Later than the function's own timeout, so that a retry never runs beside the call that it repeats.
    TimeoutSeconds: FUNCTION_TIMEOUT_SECONDS + 30,
    Retry: [WHEN_THROTTLED, ON_ANY_ERROR],
    Catch: [{ ErrorEquals: ["States.ALL"], ResultPath: "$.error", Next: onError }],
    Next: "Any notices?",
  };
}

function publishNotice(props: DefinitionProps): object {
  const notice = { "Subject.$": "$.subject", "Message.$": "$.message" };
  return {
    StartAt: "Publish",
    States: { Publish: { ...publish(props, notice, { "StringValue.$": "$.outcome" }), End: true } },
  };
}

function publish({ partition, topicArn }: DefinitionProps, message: object, outcome: object): object {
  return {
    Type: "Task",
    Resource: `arn:${partition}:states:::sns:publish`,
    Parameters: { TopicArn: topicArn, ...message, MessageAttributes: { outcome: { DataType: "String", ...outcome } } },
    Retry: [ON_ANY_ERROR],
  };
}

function startExecution({ partition }: DefinitionProps): object {
  const started = ["StepFunctions.ExecutionAlreadyExistsException"];
  const start = {
    Type: "Task",
    Resource: `arn:${partition}:states:::states:startExecution`,
    Parameters: { "StateMachineArn.$": "$$.StateMachine.Id", "Name.$": "$.name", "Input.$": "$.input" },
    Retry: [{ ErrorEquals: started, MaxAttempts: 0 }, ON_ANY_ERROR],
    Catch: [{ ErrorEquals: started, Next: "Started" }],
    Next: "Started",
  };
  return { StartAt: "Start", States: { Start: start, Started: { Type: "Succeed" } } };
}

function forEach(ItemsPath: string, ItemProcessor: object, Next: string): object {
  return { Type: "Map", ItemsPath, ItemProcessor, MaxConcurrency: 5, ResultPath: null, Next };
}

function whenPresent(Variable: string, Next: string, Default: string): object {
  return { Type: "Choice", Choices: [{ Variable, IsPresent: true, Next }], Default };
}
