# Hadoop YARN, found through HADOOP_CONF_DIR. Keep the store on hdfs:// or s3a://.
master: yarn
# 'client' keeps the driver on this machine and shows each job's progress.
deploy_mode: cluster
# The nodes need linkmill's dependencies. Either name a Python that has them,
# python: /opt/linkmill/bin/python
# or send them this one's packages:
# environment: pack
spark:
  spark.executor.instances: 16
  # Each container is 4,096 MB, so the driver and an executor fit on one node of a stock cluster.
  spark.executor.cores: 1
  spark.executor.memory: 1536m
  # Most of the work is in Python processes, which YARN counts as overhead.
  spark.executor.memoryOverhead: 2560m
  spark.driver.memory: 1536m
  spark.driver.memoryOverhead: 2560m
  spark.driver.maxResultSize: 0
