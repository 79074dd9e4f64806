"""A covariate that may really say which form was sat, so that one table would pool several forms.

Adjusting for it hides the trouble and mends nothing: each form needs a pass mark of its own.
"""

from collections.abc import Collection, Iterator, Mapping

from data_contracts.manifest import Notice
from equating_core.sequential.counting import level_counts, level_names
from equating_core.sequential.study import Study
from equating_core.vocabulary import Key

# Of a table's candidates. A rarer level may well be missing from another term by chance.
_LEAST_SHARE = 0.05


def form_question(study: Study, key: Key, covariate: str, others: Collection[str]) -> str | None:
    """Ask about a covariate that splits a table's candidates by a level which the `others` lack."""
    if not others or covariate not in study.cohorts[key.administration].results[key.subject].levels:
        return None
    counts = level_counts(study, *key, covariate)
    elsewhere = sum(level_counts(study, key.subject, name, covariate) for name in others)
    is_lone = (counts >= _LEAST_SHARE * counts.sum()) & (counts < counts.sum()) & (elsewhere == 0)
    lone = [name for at, name in enumerate(level_names(study, covariate), 1) if is_lone[at]]
    if not lone:
        return None
    where = next(iter(others)) if len(others) == 1 else "any other term"
    return (
        f"Ask whether {covariate} says which form a candidate sat: {key.administration} has "
        f"{covariate} = {', '.join(lone)}, which nobody in {where} has. If it does, never adjust "
        "for it. Take it out of [covariates], and name its column in [[extracts]] as "
        'columns = { form = "…" }, so that each form gets its own table.'
    )


def pooled_forms(studies: Mapping[str, Study]) -> Iterator[Notice]:
    """Warn of each covariate that has a level in one term alone."""
    for subject, study in studies.items():
        held = study.subjects[subject].scales
        for name in held:
            key, forms = Key(subject, name), study.forms_in_term(subject, name)
            others = [other for other in held if other not in forms]
            for covariate in study.cohorts[name].results[subject].levels:
                if question := form_question(study, key, covariate, others):
                    yield Notice(message=f"it may pool several forms. {question}", table=key)
