"""Run with: spark-submit jobs/bow_tie.py --config CONFIG"""

from linkmill.cli.job import main

if __name__ == "__main__":
    raise SystemExit(main("bow_tie"))
