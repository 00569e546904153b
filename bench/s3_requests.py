"""usage: s3_requests.py FILE. Prints how many requests the job makes to look through a file in S3 and then read it."""

import sys
from collections import deque
from pathlib import Path

from glue_lake.core.plan import InputFile
from glue_lake.readers.files.options import Options
from glue_lake.readers.files.s3_object import s3_client
from glue_lake.readers.profiling import profile_files


def main(path: Path) -> None:
    client, requests = s3_client(), []
    client.upload_file(str(path), "collect", path.name)
    client.meta.events.register("before-send.s3", lambda request, **_: requests.append(request))
    (profiles,) = profile_files([InputFile(f"s3://collect/{path.name}", path.name, path.stat().st_size)], Options())
    if isinstance(profiles, Exception):
        raise profiles
    deque(profiles[0].chunks(), maxlen=0)
    sys.stdout.write(str(len(requests)))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
