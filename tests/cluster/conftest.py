import shutil
import site
import subprocess
import sys
import venv
from pathlib import Path

import pytest

from linkmill.store.reader import Store
from tests.cluster import servers
from tests.cluster.downloads import fetch
from tests.cluster.hadoop import hadoop_cluster
from tests.cluster.network import lookups, write_config, write_every_job, write_input
from tests.cluster.processes import LINKMILL, environment, run

CHECKOUT = Path(__file__).resolve().parents[2]
UV = [sys.executable, "-m", "uv", "--quiet", "--no-config"]


@pytest.fixture(scope="session")
def graphframes_is_fetched():
    """Fetched here, a dropped connection is tried again and fails no test."""
    code = "from linkmill.runtime.spark.graphframes import graphframes_jars as get"
    fetch([sys.executable, "-c", f"{code}; get('3.5'); get('4')"])


@pytest.fixture(scope="session")
def data(tmp_path_factory):
    folder = tmp_path_factory.mktemp("data")
    write_input(folder)
    return folder


@pytest.fixture(scope="session")
def reference(data, tmp_path_factory):
    """The six main jobs, with no Spark."""
    folder = tmp_path_factory.mktemp("reference")
    config = write_config(folder, data, folder / "store", runtime="embedded")
    run([LINKMILL, "run", config], environment(), folder)
    return Store.open(folder / "store")


@pytest.fixture(scope="session")
def every_job(data, tmp_path_factory):
    """Every job of the registry on the tiny network, with no Spark."""
    folder = tmp_path_factory.mktemp("every-job")
    config = write_every_job(folder, data, folder / "store", runtime="embedded")
    run([LINKMILL, "run", config], environment(), folder)
    return Store.open(folder / "store")


@pytest.fixture(scope="session")
def answers(every_job, tmp_path_factory):
    return lookups(every_job.location, environment(), tmp_path_factory.mktemp("answers"))


@pytest.fixture(scope="session")
def gcs(tmp_path_factory):
    with servers.gcs_server(tmp_path_factory.mktemp("gcs")) as server:
        yield server


@pytest.fixture(scope="session")
def azure(tmp_path_factory):
    with servers.azure_server(tmp_path_factory.mktemp("azure")) as server:
        yield server


@pytest.fixture(scope="session")
def s3(tmp_path_factory):
    with servers.s3_server(tmp_path_factory.mktemp("s3")) as server:
        yield server


@pytest.fixture(scope="session")
def hadoop(tmp_path_factory):
    with hadoop_cluster(tmp_path_factory.mktemp("hadoop")) as cluster:
        yield cluster


@pytest.fixture(scope="session")
def make_python(tmp_path_factory):
    """Make an environment without linkmill, which may borrow all of its dependencies from here."""

    def make(borrowing):
        folder = tmp_path_factory.mktemp("python")
        venv.create(folder, symlinks=True)
        if borrowing:
            [packages] = folder.glob("lib/python*/site-packages")
            # A folder that a .pth file names has its own .pth files, the checkout's, passed over.
            (packages / "borrowed.pth").write_text("\n".join(site.getsitepackages()))
        python = folder / "bin" / "python"
        tried = subprocess.run([python, "-I", "-c", "import linkmill"], capture_output=True)
        assert b"No module named 'linkmill'" in tried.stderr, "install linkmill with --editable"
        return python

    return make


@pytest.fixture(scope="session")
def node_python(make_python):
    """What a node has: the dependencies, so that linkmill can come only from the bundle."""
    return make_python(borrowing=True)


@pytest.fixture(scope="session")
def repository(tmp_path_factory):
    """A git repository of the package as it is now, with whatever .gitignore leaves of it."""
    folder = tmp_path_factory.mktemp("repository")
    shutil.copytree(CHECKOUT / "lib", folder / "lib")
    for file in filter(Path.is_file, CHECKOUT.iterdir()):
        if file.name != ".git":
            shutil.copy(file, folder)
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.org"]
    for words in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "Snapshot"]):
        run([*git, *words], environment(), folder)
    return folder


@pytest.fixture(scope="session")
def wheel(repository, tmp_path_factory):
    folder = tmp_path_factory.mktemp("dist")
    fetch([*UV, "build", "--python", sys.executable, "--out-dir", folder, repository])
    [built] = folder.glob("*.whl")
    return built


@pytest.fixture(scope="session")
def lowest(wheel, repository, make_python):
    """The bin folder of a new environment with the wheel and the lowest versions that it declares.

    Those include Spark 3.5. Nothing is compiled: of PySpark there is only a source archive.
    """
    python = make_python(borrowing=False)
    install = [*UV, "pip", "install", "--python", python]
    built = ["--only-binary", ":all:", "--no-binary", "pyspark"]
    fetch([*install, *built, "--resolution", "lowest-direct", "-r", repository / "pyproject.toml"])
    fetch([*install, "--no-deps", wheel])
    return python.parent
