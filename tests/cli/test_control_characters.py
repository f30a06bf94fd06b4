import csv
import io

from linkmill.cli.output import print_rows
from tests.lookup.stores import write_store
from tests.runs import run_job


def test_csv_reads_back_whatever_line_breaks_a_name_has(capsys):
    names = ["a\rb", "a\nb", "a\r\n", "plain"]
    print_rows([{"name": name, "=n": 1} for name in names], ["name", "=n"], "csv")
    out = capsys.readouterr().out
    rows = list(csv.reader(io.StringIO(out, newline="")))
    assert rows == [["name", "'=n"], *([name, "1"] for name in names)]
    assert out.endswith("\nplain,1\n")


def test_paths_txt_escapes_control_characters(tmp_path):
    store = write_store(tmp_path, [("a", "\x1b[2J\x9b\x07\r\n\u2028é\u00a0")])
    run_job(store, "paths", queries=[{"target": "a", "length": 1}])
    [file] = tmp_path.glob("*/paths.txt")
    assert file.read_text("utf-8").endswith("\\x1b[2J\\x9b\\x07\\r\\n\\u2028é\u00a0\n")
