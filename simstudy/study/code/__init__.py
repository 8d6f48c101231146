"""Finding, identifying, loading and sending the code of processes and methods.

A *component* is a process or a method. It is built in, or *named* as `file.function`, or passed from Python as an
object, which makes it *live*. Its *target* is the name of its code, as in Hydra's `_target_`.

Stored rows are reused only while the code that made them is unchanged, so each component has a field `code`. For
built-in code that is a declared version. For a user's it is a *fingerprint*, a short hash: of its files if it is named
(`sources`), and of the object in memory if it is live (`identity`). No fingerprint can be complete, so a change that
one misses is left to `execute.recheck`.
"""
