"""Fetches what a configuration names as `{"secret": ..., "key": ...}`."""

import json
import os
from pathlib import Path

from glue_lake.contract.types import SecretReference
from glue_lake.runtime.errors import BuildError

# Always set for a local lake, which therefore never calls AWS.
FOLDER_VARIABLE = "GLUE_LAKE_SECRETS"


def fetch_secret(reference: SecretReference) -> str:
    name, key = reference["secret"], reference.get("key")
    folder = os.environ.get(FOLDER_VARIABLE)
    text = _from_file(Path(folder), name) if folder else _from_secrets_manager(name)
    if key is None:
        return text
    try:
        return str(json.loads(text)[key])
    except (ValueError, KeyError, TypeError):
        raise BuildError(f'the secret {name} is not a JSON object with the key "{key}"') from None


def _from_file(folder: Path, name: str) -> str:
    file = folder / name.split(":secret:")[-1].lstrip("/")
    try:
        return file.read_text(encoding="utf-8").rstrip("\r\n")
    except OSError as error:
        advice = f"put its value in that file, or set {FOLDER_VARIABLE} to the folder that has it"
        raise BuildError(f"cannot read the secret {name} from {file} ({error.strerror}); {advice}") from None


def _from_secrets_manager(name: str) -> str:
    import boto3
    from botocore.exceptions import BotoCoreError, ClientError

    try:
        return str(boto3.client("secretsmanager").get_secret_value(SecretId=name)["SecretString"])
    except (BotoCoreError, ClientError, KeyError) as error:
        raise BuildError(f"cannot read the secret {name} as text from Secrets Manager: {error}") from None
