import sqlalchemy as sa


def test_ended_workflows_are_pruned_and_their_jobs_stay(store, submit):
    ended, waiting = submit(), submit()
    store.jobs.cancel(ended.id)
    store.queue.cancel(ended.id)
    store.queue.prune()
    table = "dbos.workflow_status" if store.settings.database_url else "workflow_status"
    assert store.database.rows(sa.text(f"SELECT workflow_uuid FROM {table}")) == [(waiting.id,)]
    assert store.jobs.get(ended.id).state == "cancelled"
