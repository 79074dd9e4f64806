"""The manifest of the next release, from its review and the releases before it."""

from data_contracts.manifest import Manifest, Previous
from tasks.releases.carry_over import History
from tasks.releases.changes import Tables, changes
from tasks.releases.sign_off import since_last_in_use, with_approvals
from tasks.releases.stored import number, software
from tasks.review.decisions import decided_cuts
from tasks.review.findings import Review
from tasks.workspace import timestamp


def next_manifest(review: Review, history: History, reason: str | None) -> Manifest:
    conversions, previous = review.conversions, history.release
    counted = conversions.counted
    name = f"v{number(previous.name) + 1 if previous else 1:04d}"
    notices = [*counted.notices, *review.notices]
    new = Tables(counted.plan, review.rows)
    follows = Previous(release=previous.name, digest=previous.manifest.digest) if previous else None
    manifest = Manifest(
        release=name,
        created=timestamp(),
        reason=reason,
        previous=follows,
        changes=changes(history.published, new),
        last_in_use=since_last_in_use(history.ledger, name, new),
        decisions=list(decided_cuts(review.rows)),
        flags=review.flags,
        warnings=[notice.text(counted.plan) for notice in notices],
        notices=notices,
        model_checks=review.model_checks,
        software=software(),
        plan=counted.plan.model_dump(mode="json"),
        inputs=list(counted.inputs.files),
        readings=counted.readings,
        accounts=counted.accounts,
        validation=counted.validation + review.validation,
        links=review.links,
        bootstrap=[record for table in conversions.tables.values() for record in table.bootstrap],
        tables=review.records,
        forgotten=previous.forgotten() if previous else None,
        last_approval=history.ledger.last_hash(),
    )
    return with_approvals(history.ledger, manifest, new)
