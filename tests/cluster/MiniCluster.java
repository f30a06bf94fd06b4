import java.io.BufferedReader;
import java.io.File;
import java.io.FileOutputStream;
import java.io.InputStreamReader;
import java.io.OutputStream;
import java.util.Properties;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.fs.Path;
import org.apache.hadoop.hdfs.MiniDFSCluster;
import org.apache.hadoop.hdfs.MiniDFSNNTopology;
import org.apache.hadoop.hdfs.protocol.DatanodeID;
import org.apache.hadoop.minikdc.MiniKdc;
import org.apache.hadoop.yarn.conf.YarnConfiguration;
import org.apache.hadoop.yarn.server.MiniYARNCluster;

/**
 * Runs HDFS with two NameNodes, and YARN, on loopback until standard input closes. Given a third
 * argument, it first starts a Kerberos server on that port.
 */
public class MiniCluster {
    private static final String LOOPBACK = "127.0.0.1";

    public static void main(String[] args) {
        try {
            if (args.length > 2) {
                startKerberos(new File(args[0]), args[2]);
            }
            serve(new File(args[0]), new File(args[1]));
        } catch (Throwable error) {
            error.printStackTrace();
        }
        Runtime.getRuntime().halt(0);
    }

    private static void startKerberos(File data, String port) throws Exception {
        String ours = System.getProperty("java.security.krb5.conf");
        Properties settings = MiniKdc.createConf();
        settings.setProperty(MiniKdc.KDC_BIND_ADDRESS, LOOPBACK);
        settings.setProperty(MiniKdc.KDC_PORT, port);
        MiniKdc kdc = new MiniKdc(settings, new File(data, "kdc"));
        kdc.start();
        System.setProperty("java.security.krb5.conf", ours);
        kdc.createPrincipal(new File(data, "servers.keytab"), "hadoop/localhost", "HTTP/localhost");
        kdc.createPrincipal(new File(data, "analyst.keytab"), "analyst");
    }

    private static void serve(File data, File confDir) throws Exception {
        Configuration conf = new YarnConfiguration();
        String[] bindHosts = {
            "dfs.namenode.rpc-bind-host", "dfs.namenode.http-bind-host", "dfs.namenode.https-bind-host",
            "yarn.nodemanager.bind-host", "yarn.resourcemanager.bind-host",
            "yarn.resourcemanager.hostname", "yarn.nodemanager.hostname",
        };
        for (String key : bindHosts) {
            conf.set(key, LOOPBACK);
        }
        conf.set("dfs.namenode.https-address", LOOPBACK + ":0");
        conf.set("dfs.datanode.https.address", LOOPBACK + ":0");
        conf.set("hadoop.tmp.dir", new File(data, "tmp").getPath());
        conf.set("yarn.scheduler.capacity.root.queues", "default");
        conf.set("yarn.scheduler.capacity.root.default.capacity", "100");
        conf.set("yarn.nodemanager.disk-health-checker.enable", "false");
        conf.set("yarn.nodemanager.pmem-check-enabled", "false");
        conf.set("yarn.nodemanager.vmem-check-enabled", "false");
        conf.set("yarn.nodemanager.container-monitor.enabled", "false");
        // What a stock node has, and the largest container of a stock cluster.
        conf.set("yarn.minicluster.yarn.nodemanager.resource.memory-mb", "8192");
        conf.set("yarn.resourcemanager.nodemanagers.heartbeat-interval-ms", "200");
        conf.set("yarn.nodemanager.env-whitelist",
            "PATH,JAVA_HOME,JAVA_TOOL_OPTIONS,SPARK_LOCAL_IP,AWS_EC2_METADATA_DISABLED,"
            + "REQUESTS_CA_BUNDLE,KRB5_CONFIG");

        MiniDFSCluster hdfs = new MiniDFSCluster.Builder(conf, new File(data, "dfs"))
            .nnTopology(MiniDFSNNTopology.simpleHATopology()).numDataNodes(1).build();
        // The first stays on standby, so that every client has to find the second.
        hdfs.transitionToActive(1);
        hdfs.waitActive(1);
        hdfs.getFileSystem(1).mkdirs(new Path("/user/analyst"));
        hdfs.getFileSystem(1).setOwner(new Path("/user/analyst"), "analyst", null);

        Configuration client = new Configuration(false);
        client.addResource("hdfs-site.xml");
        client.set("fs.defaultFS", "hdfs://mini");
        client.set("dfs.replication", "1");
        client.set("dfs.nameservices", "mini");
        client.set("dfs.ha.namenodes.mini", "nn0,nn1");
        client.set("dfs.client.failover.proxy.provider.mini",
            "org.apache.hadoop.hdfs.server.namenode.ha.ConfiguredFailoverProxyProvider");
        for (int n = 0; n < 2; n++) {
            client.set("dfs.namenode.rpc-address.mini.nn" + n, LOOPBACK + ":" + hdfs.getNameNodePort(n));
            var node = hdfs.getNameNode(n);
            if (node.getHttpsAddress() != null) {
                client.set("dfs.namenode.https-address.mini.nn" + n, "localhost:" + node.getHttpsAddress().getPort());
            } else {
                client.set("dfs.namenode.http-address.mini.nn" + n, LOOPBACK + ":" + node.getHttpAddress().getPort());
            }
        }
        Configuration forYarn = new YarnConfiguration(conf);
        client.forEach(entry -> forYarn.set(entry.getKey(), entry.getValue()));
        write(client, new File(confDir, "hdfs-site.xml"));

        MiniYARNCluster yarn = new MiniYARNCluster("linkmill", 1, 1, 1);
        yarn.init(forYarn);
        yarn.start();
        if (!yarn.waitForNodeManagersToConnect(60_000)) {
            throw new IllegalStateException("no NodeManager connected");
        }
        Configuration resources = new Configuration(false);
        resources.addResource("yarn-site.xml");
        for (String name : new String[] {"address", "scheduler.address", "webapp.address"}) {
            String key = "yarn.resourcemanager." + name;
            resources.set(key, yarn.getConfig().get(key));
        }
        write(resources, new File(confDir, "yarn-site.xml"));
        new File(data, "ready").createNewFile();
        obey(hdfs, conf, data);
    }

    /** Adds a second DataNode, stops it unnoticed, and tells the NameNode. A file confirms each. */
    private static void obey(MiniDFSCluster hdfs, Configuration conf, File data) throws Exception {
        BufferedReader orders = new BufferedReader(new InputStreamReader(System.in));
        DatanodeID second = null;
        for (String order; (order = orders.readLine()) != null; ) {
            if (order.equals("add")) {
                hdfs.startDataNodes(conf, 1, true, null, null);
                second = hdfs.getDataNodes().get(1).getDatanodeId();
            } else if (order.equals("stop")) {
                hdfs.stopDataNode(1);
            } else {
                hdfs.getNamesystem(1).getBlockManager().getDatanodeManager().removeDatanode(second);
            }
            new File(data, order).createNewFile();
        }
    }

    private static void write(Configuration conf, File file) throws Exception {
        try (OutputStream out = new FileOutputStream(file)) {
            conf.writeXml(out);
        }
    }
}
