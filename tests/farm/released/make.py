"""Make the two ledgers in this folder. From the project's root:

    python -m tests.farm.released.make PATH/TO/THE/RELEASE/bin/python

Run 1 is done. Run 2 was cancelled before it began, so it still has its jobs and chunks.
"""

import gzip
import sqlite3
import subprocess
import sys
import tempfile
from contextlib import closing
from pathlib import Path

from tests.farm.services import Postgres

HERE = Path(__file__).parent
FILL = """
import sys
import xvafarm
from xvafarm._reading import prepare
from xvafarm_store import addresses, database, lifecycle, queues, submission

assert xvafarm.run("book.yaml", database=sys.argv[1], inline=True, key="night").status == "done"
with database.Database.open(addresses.database_url(sys.argv[1])) as ledger:
    run, _ = ledger.write(submission.submit, prepare("book.yaml", seed=12), ledger.read(queues.standing_queue))
    ledger.write(lifecycle.cancel, run)
"""


def main(python):
    def fill(url):
        subprocess.run([python, "-I", "-c", FILL, url], cwd=HERE, check=True)

    with tempfile.TemporaryDirectory() as folder:
        fill(file := Path(folder, "ledger.db"))
        with closing(sqlite3.connect(file)) as connection:
            connection.execute("VACUUM")  # Deleted rows hold the host's name.
        (HERE / "ledger.db.gz").write_bytes(gzip.compress(file.read_bytes(), mtime=0))
    with closing(Postgres("timezone=UTC")) as server:
        fill(url := server.new_database())
        (HERE / "ledger.sql.gz").write_bytes(gzip.compress(server.dump(url), mtime=0))


if __name__ == "__main__":
    main(sys.argv[1])
