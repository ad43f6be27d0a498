"""A typed model becomes a run.

`layout`, `ordering` and `readers` study the model, and `generate` writes code from it. `kernel`
lets time pass, as plain Python or through `native`; `discrete` takes the transitions.
`simulation` alternates the two.
"""
