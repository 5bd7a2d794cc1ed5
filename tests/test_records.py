import numpy as np
import pytest
from scipy import stats
from support import EXAMPLES, assert_close

import bdmp

FRENCH = "Relevé des arrêts;;\r\n;;\r\nÉquipement;Temps de service (h);Durée d’arrêt (h)\r\n"
FRENCH += "compressor;8\u00a0000;7\r\n;;22\r\n;;8,5\r\n\r\n;;3:30\r\n;;9\r\ndryer;8000;\r\nTotal;16000;50\r\n"


def test_the_compressor():
    rates = bdmp.field_rates(EXAMPLES / "stops.csv")
    own, idle = rates.components["compressor"], rates.components["dryer"]
    assert_close([own.mtbf.value, own.mttr.value], [1590, 10], 1e-14)
    # The ends of the intervals are the rates at which the count seen becomes unlikely.
    assert_close(
        [stats.poisson.cdf(5, own.rate.upper * 7950), stats.poisson.sf(4, own.rate.lower * 7950)],
        0.05,
        1e-9,
    )
    assert_close(stats.gamma.cdf(50 * own.repair.lower, 5), 0.05, 1e-9)
    assert (idle.rate.value, idle.rate.lower, idle.mtbf.value, idle.repair) == (0, 0, np.inf, None)
    assert_close(rates.parameters()["lambda_dryer"], -np.log(0.05) / 8000, 1e-12)
    model = bdmp.Bdmp("x", parameters=rates.parameters())
    model.leaf("x", rate="lambda_compressor", repair="mu_compressor")
    assert_close(bdmp.exact.mean_times(model).unavailability, 50 / 8000, 1e-12)


@pytest.mark.parametrize(
    "content",
    [
        *(FRENCH.encode(encoding) for encoding in ("cp1252", "utf-8-sig", "utf-16")),
        FRENCH.replace(";", "\t"),
        "sep=;\n" + FRENCH,
        'Name,Uptime,Failures,Downtime (min)\ncompressor,"7,950.0",5,3000\ndryer,8000,0,0\n',
        "machine,period,stop 1,stop 2,stop 3,stop 4,stop 5\ncompressor,8000,7,22,8.5,3.5,9\ndryer,8000\n",
    ],
    ids=range(7),
)
def test_spreadsheets_give_the_same_result(write, content):
    assert bdmp.field_rates(write(content, "log.csv")) == bdmp.field_rates(EXAMPLES / "stops.csv")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("uptime;stop\n8,000;7\n", "line 2.*thousands"),
        ("uptime,stop\n8000,7,5\n", "line 2.*more cells"),
        ("uptime;stop\n8000;-7\n", "line 2.*'-7'"),
        ("period;stop\n8000;7\n8000;22\n", "same period"),
        ("period;stop\n5;7\n", "longer than the period"),
        ("uptime;failures\n5;1,5\n", "whole number"),
        ("a;b\n1;2\n", "no header"),
    ],
)
def test_ambiguous_or_bad_logs_are_refused(write, text, message):
    with pytest.raises(bdmp.ModelError, match=message):
        bdmp.field_rates(write(text, "log.csv"))
