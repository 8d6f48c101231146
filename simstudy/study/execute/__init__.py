"""Dividing a study into tasks, and running them in worker processes.

A *task* is some consecutive replicates of some series, which one *worker* process computes. The *runner* is the process
that started the worker. The *caller* is the one in which the user started the study: the runner itself, unless the
study runs on an executor such as a Dask cluster. The *init message* describes the study to a new worker.

`runner` leads a run: `recheck` judges the stored rows that `probing` computes again, `preflight` tries the processes,
`tasks` divides what is left, `local` or `remote` computes it through a `guard`, and `observer` watches what arrives.
"""
