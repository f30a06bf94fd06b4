# Amazon EMR on EC2, for 'linkmill emr'. Keep the store and the input on s3://.
master: yarn
deploy_mode: cluster
# The bootstrap action installs linkmill's dependencies for this Python, and the steps run on it.
python: /usr/bin/python3.11
emr:
  release: emr-7.13.0
  # A cluster with a step concurrency above 1 accepts only CONTINUE.
  on_failure: CANCEL_AND_WAIT
  # log_uri: s3://my-bucket/linkmill/logs
spark:
  # Each container is 4,096 MB, so the driver and an executor fit on one node of a stock cluster.
  spark.executor.cores: 1
  spark.executor.memory: 1536m
  # Most of the work is in Python processes, which YARN counts as overhead.
  spark.executor.memoryOverhead: 2560m
  spark.driver.memory: 1536m
  spark.driver.memoryOverhead: 2560m
  spark.driver.maxResultSize: 0
