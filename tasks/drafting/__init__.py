"""`init`: the questions that lead from the files in `extracts/` to a plan.

`tables` reads the files. The `about_` modules ask, in the order of `interview`, and fill in an
`Answers`; without a terminal, `blanks` does. `writing` turns either into the plan's text, and
`about_refusals` asks what `check` then leaves open.
"""
