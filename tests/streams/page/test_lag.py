"""The Pipeline view of a gateway, on real Kafka."""

import re
from contextlib import ExitStack

from playwright.sync_api import expect

from tests.support import wait_until
from tests.support.browser import PHONE, overflows, watched_page
from tests.support.kafka import Worker, flags
from tests.support.service import ADMIN, Serve, event


def test_lag_rises_with_no_worker_and_drains_with_one(chromium, kafka, tmp_path):
    with ExitStack() as stack:
        served = stack.enter_context(Serve(tmp_path, *flags(kafka), "--partitions", kafka.partitions))
        wait_until(served.is_ready, 120)
        for level in range(7):
            assert served.post(event("light", level)).status == 200
        page = stack.enter_context(
            watched_page(chromium, f"{served.url}/#token={ADMIN}&view=pipeline", PHONE)
        )
        behind = page.locator(".facts div", has_text="Records behind").locator("dd")
        # The gateway's own signs of life wait there too.
        wait_until(lambda: behind.inner_text().isdecimal() and int(behind.inner_text()) >= 7, 120)
        expect(page.get_by_role("img", name="Lag by partition: windowing")).to_have_accessible_name(
            re.compile("at most [1-9][0-9]* records")
        )
        expect(page.locator("tbody tr")).to_have_count(2 * kafka.partitions)
        expect(page.get_by_text("No worker is running")).to_be_visible()
        assert not overflows(page)
        with Worker(kafka):
            expect(behind).to_have_text("0", timeout=120_000)
