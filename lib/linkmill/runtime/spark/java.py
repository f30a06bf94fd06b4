"""Checking for a Java that Spark can run on."""

from __future__ import annotations

import os
import re
import shutil
import subprocess

from linkmill.errors import UserError

OLDEST_JAVA = 17
_HOW_TO_INSTALL = (
    "Install it with 'sudo apt-get install openjdk-17-jre-headless' (Debian, Ubuntu), "
    "'sudo dnf install java-21-openjdk-headless' (Fedora, RHEL) or 'brew install openjdk@17' "
    "(macOS), or set JAVA_HOME to one that you have."
)


def check_java() -> None:
    """Look where Spark looks: in JAVA_HOME if it is set, else on the PATH."""
    home = os.environ.get("JAVA_HOME")
    java = shutil.which(os.path.join(home, "bin", "java") if home else "java")
    needs = f"Spark needs Java {OLDEST_JAVA} or newer"
    if java is None:
        looked = f"JAVA_HOME ({home}) has no bin/java" if home else "there is no java on the PATH"
        raise UserError(f"{needs}, and {looked}.\n{_HOW_TO_INSTALL}")
    said = subprocess.run([java, "-version"], capture_output=True, text=True).stderr
    version = re.search(r'version "(?:1\.)?(\d+)', said)
    if version is None or int(version[1]) < OLDEST_JAVA:
        found = f"is Java {version[1]}" if version else "does not run"
        raise UserError(f"{needs}, and {java} {found}.\n{_HOW_TO_INSTALL}")
