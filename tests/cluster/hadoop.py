"""HDFS and YARN on loopback, with or without Kerberos."""

import contextlib
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

from tests.cluster.downloads import MINICLUSTER, SPARK_HOME, maven_jars
from tests.cluster.processes import Running, environment, free_port, run, wait_until
from tests.cluster.servers import get_json, wait_for_server

REALM = "EXAMPLE.COM"
USER = f"analyst@{REALM}"
_KRB5_CONF = """[libdefaults]
default_realm = {realm}
udp_preference_limit = 1
dns_lookup_kdc = false
dns_lookup_realm = false
dns_canonicalize_hostname = false
qualify_shortname = ""
rdns = false
[realms]
{realm} = {{
kdc = 127.0.0.1:{port}
}}
"""


@dataclass
class Hadoop:
    conf_dir: Path
    data: Path
    server: Running
    variables: dict
    root = "hdfs://mini"

    @property
    def settings(self):
        files = (self.conf_dir / name for name in ("hdfs-site.xml", "yarn-site.xml"))
        entries = (entry for file in files for entry in ElementTree.parse(file).iter("property"))
        return {entry.findtext("name"): entry.findtext("value") for entry in entries}

    def submit_host(self, folder, spark_home=SPARK_HOME, **more):
        """Give the variables of a machine that is set up to submit to the cluster."""
        (folder / "spark-conf").mkdir(exist_ok=True)
        (folder / "spark-conf" / "spark-defaults.conf").write_text(
            f"spark.yarn.jars local:{spark_home}/jars/*\n"
            "spark.yarn.report.interval 200ms\n"
            "spark.yarn.scheduler.initial-allocation.interval 50ms\n"
            "spark.yarn.scheduler.heartbeat.interval-ms 300ms\n"
            "spark.yarn.am.waitTime 400s\n"
        )
        return environment(**self.variables | {"SPARK_CONF_DIR": folder / "spark-conf"} | more)

    def second_datanode(self, order):
        print(order, file=self.server.process.stdin, flush=True)
        wait_until((self.data / order).exists, f"the cluster to {order} a DataNode")

    def application(self, name):
        address = self.settings["yarn.resourcemanager.webapp.address"]
        return get_json(f"http://{address}/ws/v1/cluster/apps/{name}").get("app", {})

    def container_logs(self, last=3000):
        """The end of what the latest application's containers printed."""
        files = list(self.data.glob("**/application_*/container_*/std*"))
        latest = max((file.parts[-3] for file in files), default=None)
        return "\n".join(
            f"{file}:\n{file.read_text(errors='replace')[-last:]}"
            for file in files
            if file.parts[-3] == latest
        )


def write_site_file(file, settings):
    root = ElementTree.Element("configuration")
    for name, value in settings.items():
        entry = ElementTree.SubElement(root, "property")
        ElementTree.SubElement(entry, "name").text = name
        ElementTree.SubElement(entry, "value").text = value
    ElementTree.ElementTree(root).write(file)


@contextlib.contextmanager
def hadoop_cluster(folder, kerberos=False):
    conf_dir = folder / "conf"
    conf_dir.mkdir()
    # The NodeManager reads the site files from its class path when it fetches a container's files.
    command = ["java", "-Xmx1g", "-cp", f"{conf_dir}:{maven_jars(MINICLUSTER)}/*"]
    command += ["--add-opens=java.base/java.lang=ALL-UNNAMED", f"-Djava.io.tmpdir={folder}"]
    command += [Path(__file__).with_name("MiniCluster.java"), folder, conf_dir]
    site, variables = {}, {}
    if kerberos:
        command.append(free_port())
        site, variables = _secured(folder, conf_dir, command[-1])
    for name in ("core", "hdfs", "yarn"):
        write_site_file(conf_dir / f"{name}-site.xml", site)
    with Running(command, environment(**variables), folder) as server:
        wait_for_server(server, (folder / "ready").exists, "HDFS and YARN")
        write_site_file(conf_dir / "core-site.xml", site | {"fs.defaultFS": "hdfs://mini"})
        yield Hadoop(conf_dir, folder, server, variables | {"HADOOP_CONF_DIR": conf_dir})


def _secured(folder, conf_dir, port):
    """Give the settings of a cluster with Kerberos and HTTPS, and the variables of its machines."""
    krb5, keys, certificate = (folder / name for name in ("krb5.conf", "keys.p12", "ca.pem"))
    krb5.write_text(_KRB5_CONF.format(realm=REALM, port=port))
    keytool = ["keytool", "-keystore", keys, "-storepass", "made-up", "-alias", "server"]
    new_pair = ["-genkeypair", "-keyalg", "RSA", "-dname", "CN=localhost"]
    run([*keytool, *new_pair, "-ext", "san=dns:localhost,ip:127.0.0.1"], environment(), folder)
    run([*keytool, "-exportcert", "-rfc", "-file", certificate], environment(), folder)
    store = {"location": str(keys), "password": "made-up", "keypassword": "made-up"}
    tls = {f"ssl.server.keystore.{name}": value for name, value in store.items()}
    write_site_file(conf_dir / "ssl-server.xml", tls)

    site = {
        "hadoop.security.authentication": "kerberos",
        "hadoop.http.authentication.type": "kerberos",
        "hadoop.http.authentication.kerberos.principal": f"HTTP/localhost@{REALM}",
        "hadoop.http.authentication.kerberos.keytab": str(folder / "servers.keytab"),
        "hadoop.user.group.static.mapping.overrides": "analyst=;hadoop=",
        "dfs.block.access.token.enable": "true",
        "dfs.data.transfer.protection": "authentication",
        "dfs.http.policy": "HTTPS_ONLY",
    }
    for principal, keytab, name in [
        ("dfs.namenode.kerberos.principal", "dfs.namenode.keytab.file", "hadoop"),
        ("dfs.datanode.kerberos.principal", "dfs.datanode.keytab.file", "hadoop"),
        ("yarn.resourcemanager.principal", "yarn.resourcemanager.keytab", "hadoop"),
        ("yarn.nodemanager.principal", "yarn.nodemanager.keytab", "hadoop"),
        (
            "dfs.web.authentication.kerberos.principal",
            "dfs.web.authentication.kerberos.keytab",
            "HTTP",
        ),
    ]:
        site |= {principal: f"{name}/localhost@{REALM}", keytab: str(folder / "servers.keytab")}
    java = f"{environment()['JAVA_TOOL_OPTIONS']} -Djava.security.krb5.conf={krb5}"
    return site, {
        "KRB5_CONFIG": krb5,
        "KRB5CCNAME": folder / "no-ticket",
        "REQUESTS_CA_BUNDLE": certificate,
        "JAVA_TOOL_OPTIONS": java,
    }
