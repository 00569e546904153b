"""`python -m glue_lake.readers.suggest FILE` prints the file's description, or `{"error": ...}`, as JSON."""

import json
import sys
from pathlib import Path

from glue_lake.errors import BuildError
from glue_lake.readers.suggest import describe

try:
    print(json.dumps(describe(Path(sys.argv[1]))))
except BuildError as error:
    print(json.dumps({"error": str(error)}))
