# Each step can run almost anywhere. The fastest machine saves work in total but becomes the
# bottleneck, so makespan, total load and the largest load pull apart.
# Try: shoptwin solve workloads --method ibfoa --pareto
id: workloads
time_unit: min

machines: [{id: M1}, {id: M2}, {id: M3}, {id: M4}, {id: M5}]

jobs:
  - id: J1
    operations:
      - {id: rough, machines: {M1: 6, M2: 9, M3: 11, M5: 14}}
      - {id: drill, machines: {M1: 3, M3: 5, M4: 4, M5: 7}}
      - {id: finish, machines: {M1: 7, M2: 8, M4: 12}}
  - id: J2
    operations:
      - {id: rough, machines: {M1: 8, M2: 10, M4: 15, M5: 13}}
      - {id: finish, machines: {M1: 5, M2: 9, M3: 7, M4: 10}}
  - id: J3
    operations:
      - {id: face, machines: {M2: 4, M3: 6, M5: 5}}
      - {id: pocket, machines: {M1: 9, M2: 12, M3: 13, M4: 17}}
      - {id: tap, machines: {M1: 2, M4: 3, M5: 6}}
  - id: J4
    operations:
      - {id: rough, machines: {M1: 5, M3: 8, M4: 9, M5: 10}}
      - {id: slot, machines: {M1: 4, M2: 5, M5: 9}}
      - {id: finish, machines: {M2: 6, M3: 9, M4: 8}}
  - id: J5
    operations:
      - {id: face, machines: {M1: 3, M2: 4, M4: 7, M5: 6}}
      - {id: bore, machines: {M1: 10, M2: 11, M3: 15}}
  - id: J6
    operations:
      - {id: drill, machines: {M2: 5, M3: 4, M4: 6, M5: 8}}
      - {id: ream, machines: {M1: 4, M3: 7, M5: 6}}
      - {id: finish, machines: {M1: 6, M2: 7, M4: 11, M5: 12}}
