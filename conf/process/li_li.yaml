# Each table maps terms to coefficients. X5 = X1², X6 = X1·X2, X7 = X2², and S = (X1 + X2)².
_target_: simstudy.causal.processes.li_li.LiLi
# logit P(Z = 1 | X); each model sets the intercept
treatment: {X1: 0.3, X2: 0.4, X3: 0.4, X4: 0.4, X5: -0.1, X6: -0.1, X7: 0.1}
# E[Y(0) | X]
outcome: {Intercept: 0.5, X1: 1.0, X2: 0.6, X3: 2.2, X4: -1.2, S: 1.0}
# Y(1) − Y(0)
effect: {Intercept: 4.0, S: 0.0, X1X3: 0.0}
noise_sd: 2.0
