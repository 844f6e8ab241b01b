"""A PostgreSQL server of the test's own, on loopback, and PgBouncer in front of it."""

import atexit
import functools
import shutil
import subprocess
import tempfile
import unittest
from pathlib import Path

from .base import Process, free_port, scratch, until
from .certificates import issue


def psql(url: str, sql: str, check: bool = True) -> str:
    command = ["psql", "--no-psqlrc", "--no-password", "-qAtc", sql, url]
    return subprocess.run(command, capture_output=True, text=True, check=check).stdout.strip()


def run_in(folder: Path, program: str, *arguments: str, check: bool = True) -> None:
    binary = max(Path("/usr/lib/postgresql").glob(f"*/bin/{program}"))
    command = [str(binary), "-D", str(folder / "data"), *arguments]
    subprocess.run(command, user="postgres", cwd=folder, stdout=subprocess.DEVNULL, check=check)


@functools.cache
def empty_data() -> Path:
    """A data folder to copy, which is quicker than `initdb`."""
    folder = Path(tempfile.mkdtemp())
    atexit.register(shutil.rmtree, folder)
    shutil.chown(folder, "postgres")
    run_in(folder, "initdb", "--auth=trust", "--no-sync", "--encoding=UTF8")
    return folder / "data"


class Postgres:
    def __init__(self, test: unittest.TestCase, standby_of: "Postgres | None" = None) -> None:
        """It offers TLS too, with a certificate from `authority.pem` in its folder."""
        self.test, self.folder, self.port = test, scratch(test), free_port()
        self.certificate = issue(self.folder)
        shutil.chown(self.certificate, "postgres")
        self.certificate.chmod(0o600)
        self.url = f"host=127.0.0.1 port={self.port} user=postgres sslmode=disable"
        shutil.chown(self.folder, "postgres")
        if standby_of:
            self.run("pg_basebackup", "-d", standby_of.url, "--write-recovery-conf", "--checkpoint=fast", "--no-sync")
        else:
            subprocess.run(["cp", "--archive", empty_data(), self.folder], check=True)
        self.start()
        test.addCleanup(self.stop, check=False)

    def run(self, program: str, *arguments: str, check: bool = True) -> None:
        run_in(self.folder, program, *arguments, check=check)

    def start(self) -> None:
        tls = f"-l -c ssl_cert_file={self.certificate} -c ssl_key_file={self.certificate}"
        self.run("pg_ctl", "start", "-l", "log", "-o", f"-h 127.0.0.1 -p {self.port} -k {self.folder} -F {tls}")

    def stop(self, check: bool = True) -> None:
        self.run("pg_ctl", "stop", "-m", "immediate", check=check)

    def lock(self, table: str) -> None:
        """Make whatever touches `table` hang, for the rest of the test."""
        sql = f"BEGIN; LOCK {table}; SELECT pg_sleep(600)"
        Process(self.test, ["psql", self.url, "-c", sql], self.folder / "lock.log")
        sleeping = "SELECT 1 FROM pg_stat_activity WHERE wait_event = 'PgSleep'"
        until("the lock", lambda: psql(self.url, sleeping))

    def configure(self, name: str, text: str) -> None:
        """Replace a file in the data folder, such as `pg_hba.conf`, and wait until new connections go by it."""
        (self.folder / "data" / name).write_text(text)
        self.reload()

    def reload(self) -> None:
        """It reads its certificate again too. The socket must let `postgres` in."""
        url, sql = f"host={self.folder} port={self.port} user=postgres", "SELECT pg_conf_load_time()"
        before = psql(url, sql)
        self.run("pg_ctl", "reload")
        until("the reload", lambda: psql(url, sql) != before)


class PgBouncer:
    def __init__(self, test: unittest.TestCase, database: Postgres) -> None:
        """It pools by transaction, and hands out its server connections in turn."""
        folder, port = scratch(test), free_port()
        folder.chmod(0o755)
        (folder / "users").write_text('"postgres" ""\n')
        (folder / "ini").write_text(
            f"[databases]\npostgres = host=127.0.0.1 port={database.port}\n"
            f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\n"
            f"auth_type = trust\nauth_file = {folder}/users\npool_mode = transaction\nserver_round_robin = 1\n"
        )
        self.process = Process(test, ["/usr/sbin/pgbouncer", "--user=postgres", folder / "ini"], folder / "log")
        self.process.logs("process up")
        self.url = f"postgres://postgres@127.0.0.1:{port}/postgres"
