# A study of anything: a process, some targets, and methods of one's own.
_code_:
  domain: simstudy.study.spec.general.General
  sampler: simstudy.study.compute.general.AnyData
_layers_: []
_lists_: [estimand]
_optional_: []

estimand: null
methods: null
method: {}
