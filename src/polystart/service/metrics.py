"""What Prometheus is told."""

from collections import Counter
from collections.abc import Iterator
from typing import get_args

from prometheus_client import CollectorRegistry, Metric, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.registry import Collector

from polystart.service.jobs import Jobs
from polystart.service.schemas import State


def registry(jobs: Jobs) -> CollectorRegistry:
    made = CollectorRegistry()
    made.register(_JobCollector(jobs))
    ProcessCollector(registry=made)
    return made


class _JobCollector(Collector):
    def __init__(self, jobs: Jobs) -> None:
        self._jobs = jobs

    def collect(self) -> Iterator[Metric]:
        states = Counter(dict.fromkeys(get_args(State), 0))
        starts = Counter[str]()
        for record in self._jobs.records():
            states[record.status.state] += 1
            starts.update(record.status.progress.counts)
        yield _gauge("polystart_jobs", "Stored jobs", "state", states)
        yield _gauge("polystart_starts", "Ended starts of the stored jobs", "status", starts)
        yield CounterMetricFamily(
            "polystart_coordinator_crashes", "Deaths of a job's process", self._jobs.n_crashes
        )
        yield CounterMetricFamily(
            "polystart_preemptions", "Jobs stopped to give way to another", self._jobs.n_stops
        )


def _gauge(name: str, meaning: str, label: str, counts: Counter[str]) -> Metric:
    gauge = GaugeMetricFamily(name, meaning, labels=[label])
    for value, count in counts.items():
        gauge.add_metric([value], count)
    return gauge
