import msgspec
from prometheus_client.parser import text_string_to_metric_families

from runtime.console.metrics import render
from runtime.supervisor.status import Status
from tests.support.risk.actor import STOCK, RiskDesk


def samples(status, overview):
    families = text_string_to_metric_families(render(status, overview).decode())
    return {
        (sample.name.removeprefix("bulkhead_"), *sample.labels.values()): sample.value
        for family in families
        for sample in family.samples
    }


def test_figures_come_in_base_units_and_odd_names_stay_labels():
    desk = RiskDesk(max_position=1000)
    order = desk.place()
    desk.advance(0.002)
    desk.fill(order)
    odd = 'a"} 1\n名'
    status = Status(ready=True, pid=1, actors=[], counters={odd: 3})
    found = samples(status, msgspec.to_builtins(desk.request("overview").result))
    assert found["ready",] == found["account_ready", "broker"] == 1
    assert found["events_total", "supervisor", odd] == 3
    assert found["position", STOCK, "broker"] == 400
    assert found["latency_seconds", "order_to_first_report", "p99"] == 0.002
    assert [v for key, v in found.items() if key[:2] == ("risk_used", "max_position")] == [400]


def test_a_system_that_does_not_answer_has_no_figures():
    assert samples(None, None) == {("up",): 0, ("ready",): 0, ("risk_up",): 0}
