import threading
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pytest

from app.errors import Conflict, Invalid, TooMany
from app.jobs.claim import Claim, Lost
from app.jobs.process import Standby
from app.jobs.promotion import Succession
from app.jobs.runner import MAX_INTERRUPTIONS, Runner
from app.jobs.takeover import Identity, Takeover
from app.storage import tables


def test_one_key_makes_one_job_however_many_send_it_at_once(store, submit):
    with ThreadPoolExecutor(6) as pool:
        ids = {job.id for job in pool.map(submit, ["key"] * 6)}
    assert len(ids) == 1
    assert store.queue.in_flight().keys() == ids
    with pytest.raises(Invalid, match="another body"):
        submit("key", seed=1)
    assert submit("other").id not in ids


def test_a_full_queue_refuses_new_jobs_but_not_repeats(open_store, submit):
    small = open_store(max_queued_jobs=1)
    first = submit("key", to=small)
    with pytest.raises(TooMany, match="LANDMARK_MAX_QUEUED_JOBS"):
        submit(to=small)
    assert submit("key", to=small).id == first.id
    small.jobs.cancel(first.id)
    assert submit(to=small).state == "queued"


def test_a_data_set_stays_while_a_job_needs_it(store, submit):
    job = submit()
    with pytest.raises(Conflict, match=job.id):
        store.datasets.delete(job.dataset_id)
    store.jobs.cancel(job.id)
    store.datasets.delete(job.dataset_id)
    assert list((store.settings.store / "datasets").iterdir()) == []


def test_only_the_latest_claim_can_publish(store, submit, publish):
    job = submit()
    stale, fresh = (Claim.take(store.database, job.id) for _ in range(2))
    with pytest.raises(Lost):
        publish(store, before_commit=stale.succeed)
    with pytest.raises(Lost):
        stale.fail("Too late.")
    publish(store, before_commit=fresh.succeed)
    with pytest.raises(Lost):
        publish(store, before_commit=fresh.succeed)
    assert list(store.models.snapshot()["m"].versions) == [store.jobs.get(job.id).version] == [1]
    with pytest.raises(Conflict, match="already succeeded"):
        store.jobs.cancel(job.id)


def test_a_cancelled_job_publishes_nothing_and_cannot_be_claimed(store, submit, publish):
    job = submit()
    claim = Claim.take(store.database, job.id)
    assert store.jobs.cancel(job.id).state == store.jobs.cancel(job.id).state == "cancelled"
    with pytest.raises(Lost):
        publish(store, before_commit=claim.succeed)
    assert Claim.take(store.database, job.id) is None
    assert store.models.snapshot() == {}


def test_a_job_that_keeps_taking_its_worker_down_fails(store, submit):
    job = submit()
    for _ in range(MAX_INTERRUPTIONS):
        Claim.take(store.database, job.id)
    assert Runner(store, Standby(store.settings), threading.Event()).run(job.id)
    assert f"died {MAX_INTERRUPTIONS} times" in store.jobs.get(job.id).error


def test_orderly_restarts_do_not_count_against_a_job(store, submit):
    job = submit()
    for _ in range(3):
        Claim.take(store.database, job.id).release()
    assert Claim.take(store.database, job.id).interruptions == 0


def test_a_job_whose_workflow_ended_without_it_is_queued_again(store, submit):
    job = submit()
    store.queue.cancel(job.id)
    takeover = Takeover(store, "worker")
    takeover.recover(running=())
    assert store.queue.in_flight() == {}
    takeover.recover(running=())
    assert store.queue.in_flight() == {job.id: None}


def test_workers_ids_are_unique_and_outlast_a_restart(tmp_path):
    first, second = Identity(tmp_path), Identity(tmp_path)
    first.close()
    restarted = Identity(tmp_path)
    assert restarted.id == first.id != second.id


def test_a_job_is_stamped_by_the_clock(submit):
    assert submit().created_at.timestamp() == pytest.approx(time.time(), abs=120)


@pytest.mark.parametrize("activate", [True, False])
def test_a_job_keeps_its_warnings_and_whether_it_went_live(store, submit, publish, activate):
    job = submit(activate=activate)
    assert (job.activated, job.warnings) == (False, [])
    succeed = partial(Claim.take(store.database, job.id).succeed, warnings=["'a\0' is rare."])
    publish(store, activate=activate, before_commit=succeed)
    job = store.jobs.get(job.id)
    assert (job.activated, job.warnings) == (activate, ["'a\0' is rare."])


def test_a_key_still_finds_a_job_that_was_stored_with_fewer_options(store, submit):
    job = submit("key", seed=3)
    store.database.execute(tables.jobs.update().values(options={"seed": 3}))
    assert submit("key", seed=3).id == job.id
    with pytest.raises(Invalid, match="another body"):
        submit("key", seed=3, effort="best")


def test_a_guarded_job_of_an_earlier_release_inherits_nothing(store, submit, publish):
    publish(store, options={"min_precision": 0.9})
    job = submit("key", only_if_better=True)
    store.database.execute(tables.jobs.update().values(given_options=None))
    assert submit("key", only_if_better=True, seed=0).id == job.id
    promotion = Succession.prepare(store, Claim.take(store.database, job.id))
    trained = {"description": {"report": {}}, "ruling": {"acceptable": True, "warnings": []}}
    publish(store, activate=False, before_commit=partial(promotion.finish, trained))
    job = store.jobs.get(job.id)
    assert (job.options["min_precision"], job.inherited, job.activated) == (None, [], True)
    assert "had `min_precision` 0.9, which the new version drops" in job.warnings[0]


@pytest.mark.parametrize("guarded", [True, False])
def test_a_ruling_holds_only_for_the_version_that_it_judged(store, submit, publish, guarded):
    publish(store)
    job = submit(only_if_better=guarded)
    promotion = Succession.prepare(store, Claim.take(store.database, job.id))
    publish(store)
    trained = {"description": {"report": {}}, "ruling": {"acceptable": True, "warnings": []}}
    publish(store, activate=False, before_commit=partial(promotion.finish, trained))
    job = store.jobs.get(job.id)
    assert (job.activated, store.models.find("m").number) == ((False, 2) if guarded else (True, 3))
    assert "Version 2 went live during training" in job.warnings[0]
