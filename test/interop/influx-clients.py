"""Writes readings 1 to 3 with each of InfluxData's Python clients: influx-clients.py PORT TOKEN START_MS"""

import sys

import influxdb
import influxdb_client
import influxdb_client_3
from influxdb_client.client.write_api import SYNCHRONOUS

port, token, start_ms = int(sys.argv[1]), sys.argv[2], int(sys.argv[3])
url = f"http://127.0.0.1:{port}"


def points(client):
    return [
        {"measurement": "air", "tags": {"sensor": f"{client}-0"}, "fields": {"n": n}, "time": start_ms + 1000 * n}
        for n in (1, 2, 3)
    ]


one = influxdb.InfluxDBClient("127.0.0.1", port, "anyone", token, "plant", gzip=True)
one.ping()
one.create_database("plant")
one.write_points(points("python1"), time_precision="ms")

with influxdb_client.InfluxDBClient(url, token, org="plant", enable_gzip=True) as two:
    assert two.ping()
    two.write_api(SYNCHRONOUS).write("plant", record=points("python2"), write_precision="ms")

with influxdb_client_3.InfluxDBClient3(host=url, token=token, database="plant") as three:
    three.write(points("python3"), write_precision="ms")
