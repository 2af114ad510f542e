# A pump maker's week, with what real plants add: dates, shifts, a holiday, maintenance, setters,
# changeovers and pins. Clocks go forward on the Sunday in the middle of it.
# Try: shoptwin solve plant --objectives tardiness,makespan --gantt plant.png
id: plant
time_unit: min
start: 2027-03-24 06:00
timezone: Europe/Berlin
shifts:
  - {days: [mon, tue, wed, thu, fri], start: 06:00, end: 14:00}
  - {days: [mon, tue, wed, thu], start: 14:30, end: 22:00}
holidays: [2027-03-26, 2027-03-29]
pausable: true              # Work stops over a break and goes on after it.

resources:
  - {id: operator, capacity: 2}
  - {id: test-adapter, capacity: 1}

machines:
  - id: L1
    name: CNC lathe
    needs: {operator: 1}
    power_kw: {busy: 12, idle: 2}
    setup: {default: 25, times: {bronze: {steel: 45}}}   # Bronze chips must be cleared out.
  - id: L2
    name: Chucking lathe
    needs: {operator: 1}
    power_kw: {busy: 9, idle: 1.5}
    maintenance: [[2027-03-25 06:00, 2027-03-25 12:00]]
  - id: MC
    name: Machining centre
    power_kw: {busy: 16, idle: 3}
  - id: HT
    name: Furnace
    shifts: []              # Around the clock, but for holidays.
    pausable: false
    power_kw: {busy: 45, idle: 6}
  - id: QA
    name: Test bench
    shifts: [{days: [mon, tue, wed, thu, fri], start: 08:00, end: 16:00}]
    needs: {operator: 1}
    power_kw: {busy: 5, idle: 0.3}

products:
  - id: impeller
    family: bronze
    operations:
      - {id: turn, machines: {L1: {time: 9, setup: 20}, L2: {time: 11, setup: 30}}}
      - {id: vanes, machines: {MC: {time: 14, setup: 35}}}
      - {id: balance, machines: {QA: 3.5}}
  - id: shaft
    family: steel
    operations:
      - {id: turn, machines: {L1: {time: 6, setup: 15}, L2: {time: 6.5, setup: 15}}}
      - {id: harden, machines: {HT: {time: 5, setup: 60}}}
      - {id: finish, machines: {L1: 3, L2: 4}}
      - {id: sign-off, machines: {QA: 0}}
  - id: casing
    family: steel
    operations:
      - {id: bore, machines: {MC: {time: 22, setup: 40}, L2: {time: 30, setup: 45}}}
      - {id: drill, machines: {MC: 8}}
      - {id: pressure-test, machines: {QA: 12}, needs: {test-adapter: 1}, pausable: false}

jobs:
  - {id: "4711", product: impeller, quantity: 12, due: 2027-03-25 12:00, priority: 3}
  - {id: "4712", product: shaft, quantity: 30, due: 2027-03-25}
  - {id: "4713", product: casing, quantity: 8, due: 2027-03-25}
  - {id: "4714", product: shaft, quantity: 20, due: 2027-03-30, pins: {turn: {machine: L2}}}
  - {id: "4715", product: impeller, quantity: 20, due: 2027-03-30}
  - id: "4716"
    product: casing
    quantity: 10
    due: 2027-03-30
    pins: {pressure-test: {start: 2027-03-30 10:00}}     # The customer comes to watch.
  - {id: "4717", product: shaft, quantity: 40, release: 2027-03-25 10:00, due: 2027-03-31}
  - {id: "4718", product: impeller, quantity: 16, release: 2027-03-30, due: 2027-03-31}
