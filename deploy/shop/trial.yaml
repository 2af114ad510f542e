# What the simulated machines do. It names none of them, so it suits any shop timed in minutes.
name: trial
noise: 0.05
failures: [{mtbf: 600, mttr: 15}]
sensors: [{name: temperature, every: 2, value: 45, noise: 1.5}]
