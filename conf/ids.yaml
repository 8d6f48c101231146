# A built-in process or method is stored under a permanent id, its `_target_`. This says where its code is today.
simstudy.dgp.li_li.LiLi: simstudy.causal.processes.li_li.LiLi
simstudy.variance.sandwich.sandwich: simstudy.inference.sandwich.sandwich
simstudy.variance.wild.wild: simstudy.inference.wild.wild
simstudy.variance.bootstrap.bootstrap: simstudy.inference.bootstrap.bootstrap
simstudy.variance.bootstrap_t.bootstrap_t: simstudy.inference.bootstrap_t.bootstrap_t
simstudy.variance.jackknife.jackknife: simstudy.inference.jackknife.jackknife
simstudy.variance.influence_curve.tmle: simstudy.inference.influence_curve.tmle
