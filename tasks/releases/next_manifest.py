"""The manifest of the next release, from its review and the releases before it."""

from data_contracts.administration import year_of
from data_contracts.manifest import Manifest, Paper, Previous
from data_contracts.schemas import Rows
from tasks.releases.changes import Tables, changes
from tasks.releases.coverage import last_in_use, with_approvals
from tasks.releases.past import Past
from tasks.releases.stored import software
from tasks.review.decisions import decided_cuts
from tasks.review.findings import Review
from tasks.workspace import timestamp


def next_manifest(review: Review, past: Past, reason: str | None) -> Manifest:
    conversions, previous = review.conversions, past.latest
    counted = conversions.counted
    name, since = past.next_name, conversions.changes_since
    last = past.last_in_use(name)
    notices = [*counted.notices, *review.notices]
    new = Tables(counted.plan, review.rows)
    follows = Previous(release=previous.name, digest=previous.manifest.digest) if previous else None
    manifest = Manifest(
        release=name,
        created=timestamp(),
        reason=reason,
        previous=follows,
        changes=since[previous.name] if previous else changes(Tables(new.plan, Rows()), new),
        last_in_use=last_in_use(past, last, name, since[last]) if last else None,
        decisions=list(decided_cuts(review.rows)),
        flags=review.flags,
        notices=notices,
        model_checks=review.model_checks,
        software=software(),
        plan=counted.plan.model_dump(mode="json"),
        inputs=list(counted.inputs.files),
        readings=counted.readings,
        papers=[*_forgotten_papers(past), *counted.papers],
        accounts=counted.accounts,
        validation=counted.validation + review.validation,
        links=review.links,
        bootstrap=[record for table in conversions.tables.values() for record in table.bootstrap],
        tables=review.records,
        forgotten=past.forgotten(previous) if previous else None,
        last_approval=past.last_hash(),
    )
    return with_approvals(past, manifest, new)


def _forgotten_papers(past: Past) -> list[Paper]:
    """The items of the forgotten years, whose files can no longer show them."""
    papers = past.latest.manifest.papers if past.latest else None
    return [paper for paper in papers or () if year_of(paper.administration) < past.kept.before]
