# A gearbox maker's day: 20 orders for five parts on eight machines. Times are minutes per piece.
# Most steps can run on two or three machines, so there is a way around any one breakdown.
id: gearbox
time_unit: min

machines:
  - {id: M1, name: CNC lathe, power_kw: {busy: 11, idle: 2.2}}
  - {id: M2, name: Bar lathe, power_kw: {busy: 7.5, idle: 1.4}}
  - {id: M3, name: Mill-turn centre, power_kw: {busy: 18, idle: 4}}
  - {id: M4, name: 5-axis mill, power_kw: {busy: 15, idle: 3.5}}
  - {id: M5, name: Vertical mill, power_kw: {busy: 9, idle: 1.8}}
  - {id: M6, name: Gear hobber, power_kw: {busy: 8, idle: 1.5}}
  - {id: M7, name: Gear grinder, power_kw: {busy: 12, idle: 2.8}}
  - {id: M8, name: Universal grinder, power_kw: {busy: 6, idle: 1.2}}

products:
  - id: shaft
    operations:
      - {id: turn, machines: {M1: 6, M2: 7, M3: 7}}
      - {id: keyway, machines: {M5: 3, M4: 3, M3: 4}}
      - {id: spline, machines: {M6: 4, M4: 5}}
      - {id: grind, machines: {M8: 5, M7: 6}}
  - id: gear
    operations:
      - {id: turn, machines: {M2: 4, M1: 4, M3: 5}}
      - {id: hob, machines: {M6: 5, M3: 7, M4: 7}}
      - {id: chamfer, machines: {M5: 2, M4: 2}}
      - {id: grind, machines: {M7: 5, M8: 6}}
  - id: pinion
    operations:
      - {id: turn, machines: {M2: 3, M1: 3}}
      - {id: hob, machines: {M6: 3, M3: 4}}
      - {id: grind, machines: {M7: 3, M8: 4}}
  - id: housing
    operations:
      - {id: face, machines: {M4: 9, M5: 11, M3: 11}}
      - {id: bore, machines: {M3: 8, M4: 8, M1: 10}}
      - {id: drill, machines: {M5: 6, M4: 5, M3: 7}}
      - {id: hone, machines: {M8: 4, M7: 5}}
  - id: flange
    operations:
      - {id: turn, machines: {M1: 4, M2: 4, M3: 4}}
      - {id: drill, machines: {M5: 3, M4: 3, M3: 3}}
      - {id: finish, machines: {M2: 2, M1: 2, M8: 3}}

jobs:
  - {id: J1, product: pinion, quantity: 4, due: 90}
  - {id: J2, product: shaft, quantity: 3, due: 120}
  - {id: J3, product: housing, quantity: 2, due: 120, priority: 2}
  - {id: J4, product: gear, quantity: 4, due: 140}
  - {id: J5, product: flange, quantity: 6, due: 140}
  - {id: J6, product: gear, quantity: 3, due: 160}
  - {id: J7, product: housing, quantity: 3, due: 180}
  - {id: J8, product: shaft, quantity: 4, due: 180, priority: 2}
  - {id: J9, product: pinion, quantity: 6, due: 200}
  - {id: J10, product: flange, quantity: 5, due: 200}
  - {id: J11, product: gear, quantity: 5, due: 220}
  - {id: J12, product: shaft, quantity: 3, due: 220}
  - {id: J13, product: housing, quantity: 2, due: 240}
  - {id: J14, product: pinion, quantity: 5, due: 240}
  - {id: J15, product: gear, quantity: 4, due: 260, priority: 2}
  - {id: J16, product: flange, quantity: 8, due: 260}
  - {id: J17, product: shaft, quantity: 5, due: 280}
  - {id: J18, product: housing, quantity: 3, due: 280}
  - {id: J19, product: gear, quantity: 3, due: 300}
  - {id: J20, product: flange, quantity: 6, due: 300}
