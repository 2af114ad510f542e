# New machines are quick and hungry, old ones slow and frugal: finishing early costs energy.
# Try: shoptwin solve energy --method imoabc --pareto --objectives green
id: energy
time_unit: min

machines:
  - {id: laser, name: Fibre laser, power_kw: {busy: 32, idle: 6}}
  - {id: punch, name: Turret punch, power_kw: {busy: 7, idle: 1}}
  - {id: bender, name: Panel bender, power_kw: {busy: 22, idle: 4}}
  - {id: brake, name: Press brake, power_kw: {busy: 5.5, idle: 0.8}}
  - {id: robot, name: Welding robot, power_kw: {busy: 18, idle: 2.5}}
  - {id: spot, name: Spot welder, power_kw: {busy: 6, idle: 0.2}}

products:
  - id: door
    operations:
      - {id: blank, machines: {laser: 1, punch: 2}}
      - {id: fold, machines: {bender: 1.5, brake: 3}}
      - {id: join, machines: {robot: 2, spot: 3}}
  - id: shelf
    operations:
      - {id: blank, machines: {laser: 0.5, punch: 0.75}}
      - {id: fold, machines: {bender: 0.5, brake: 1.25}}
  - id: body
    operations:
      - {id: blank, machines: {laser: 2.5, punch: 6}}
      - {id: fold, machines: {bender: 3, brake: 5}}
      - {id: join, machines: {robot: 4, spot: 8}}

jobs:
  - {id: J1, product: door, quantity: 10}
  - {id: J2, product: door, quantity: 6}
  - {id: J3, product: door, quantity: 8}
  - {id: J4, product: shelf, quantity: 24}
  - {id: J5, product: shelf, quantity: 40}
  - {id: J6, product: body, quantity: 4}
  - {id: J7, product: body, quantity: 6}
  - {id: J8, product: body, quantity: 3}

policy:
  objectives: green
