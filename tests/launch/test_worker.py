import subprocess
import sys
import zipfile

_TASK = """
import gc, importlib, sys, zipimport
import sent
from linkmill.runtime.spark.worker import lighten_worker

def index_reads():
    reads = []
    zipimport._read_directory = lambda archive: reads.append(archive) or index
    importlib.invalidate_caches()
    sys.path_importer_cache[sys.path[-1]].find_spec("sent")
    return len(reads)

index = zipimport._read_directory(sys.path[-1])
before = index_reads()
import pyarrow
lighten_worker()
print(before, index_reads(), gc.get_freeze_count() > len(gc.get_objects()))
"""


def test_a_worker_reads_no_zip_again_and_walks_no_library(tmp_path):
    with zipfile.ZipFile(tmp_path / "sent.zip", "w") as archive:
        archive.writestr("sent.py", "")
    code = f"import sys; sys.path.append({str(tmp_path / 'sent.zip')!r})\n{_TASK}"
    said = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert said.split() == ["1", "0", "True"]
