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
from tests.cluster.network import write_config, write_input
from tests.cluster.processes import LINKMILL, environment, run

CHECKOUT = Path(__file__).resolve().parents[2]
UV = [sys.executable, "-m", "uv", "--quiet", "--no-config"]


@pytest.fixture(scope="session", autouse=True)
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
    """The six main jobs in local mode."""
    folder = tmp_path_factory.mktemp("reference")
    run([LINKMILL, "run", write_config(folder, data, folder / "store")], environment(), folder)
    return Store.open(folder / "store")


@pytest.fixture(scope="session")
def s3(tmp_path_factory):
    with servers.s3_server(tmp_path_factory.mktemp("s3")) as server:
        yield server


@pytest.fixture(scope="session")
def hadoop(tmp_path_factory):
    with servers.hadoop_cluster(tmp_path_factory.mktemp("hadoop")) as cluster:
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
def spark35(wheel, make_python):
    """The bin folder of a new environment with the wheel, what it declares, and Spark 3.5."""
    python = make_python(borrowing=False)
    fetch([*UV, "pip", "install", "--python", python, wheel, "pyspark==3.5.*"])
    return python.parent
