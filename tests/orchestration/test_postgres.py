import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest

from tests.orchestration.servers import free_port
from tests.small import DAYS, write_small
from tests.studies import wcl
from wcl_pipeline.bundled import PACKAGE, bundled


@pytest.fixture
def postgres():
    """The address of a new server on this machine."""
    pytest.importorskip("dagster_postgres", reason="needs the extra `postgres`")
    control = shutil.which("pg_ctl") or max(Path("/usr/lib/postgresql").glob("*/bin/pg_ctl"), default=None)
    if not control:
        pytest.skip("PostgreSQL is not installed")
    user = "postgres" if os.geteuid() == 0 else None  # The server refuses to run as root.
    with tempfile.TemporaryDirectory() as folder:
        if user:
            shutil.chown(folder, user)

        def pg_ctl(*arguments):
            subprocess.run([control, "-D", f"{folder}/data", "-s", *arguments], user=user, cwd=folder, check=True)

        port = free_port()
        pg_ctl("init", "-o", "--username=wcl --auth=trust --encoding=UTF8 --no-sync")
        pg_ctl("start", "-l", f"{folder}/log", "-o", f"-h 127.0.0.1 -p {port} -k {folder}")
        try:
            yield f"postgresql://wcl@127.0.0.1:{port}/postgres"
        finally:
            pg_ctl("stop", "-m", "immediate")


@pytest.mark.slow
def test_the_documented_postgres_storage_holds_the_runs(postgres, tmp_path):
    import psycopg2

    study = write_small(tmp_path, days=DAYS[:2])
    manual = (PACKAGE.parent / "docs" / "operations.md").read_text(encoding="utf-8")
    home = study.store.root / "dagster"
    home.mkdir(parents=True)
    storage = re.search(r"```yaml\n(storage:.*?)```", manual, re.S)[1]
    (home / "dagster.yaml").write_text((bundled("dagster_home") / "dagster.yaml").read_text() + storage)

    unset = wcl("run", study.path)
    assert (unset.returncode, "Dagster's storage cannot be opened" in unset.stderr) == (1, True)
    run = wcl("run", study.path, env={**os.environ, "WCL_POSTGRES_URL": postgres.replace(":", "+psycopg2:", 1)})
    assert run.returncode == 0, run.stderr
    with psycopg2.connect(postgres) as connection, connection.cursor() as cursor:
        cursor.execute("SELECT DISTINCT partition, status FROM runs WHERE partition IS NOT NULL ORDER BY 1")
        assert cursor.fetchall() == [(key, "SUCCESS") for key in ("2025-04", *DAYS[:2])]
    assert not list(home.rglob("*.db"))
