# A small shop to edit. `shoptwin check` validates it and `shoptwin solve` plans it.
id: starter
time_unit: min              # s, min or h

# With a start, releases and due dates may be dates, and machines may follow shifts.
# start: 2027-01-04 06:00
# timezone: Europe/Berlin
# shifts:
#   - {days: [mon, tue, wed, thu, fri], start: 06:00, end: 14:00}

machines:
  - {id: Saw, name: Band saw, power_kw: {busy: 2, idle: 0.2}}
  - {id: Lathe, name: CNC lathe, power_kw: {busy: 11, idle: 2}}
  - {id: Mill, name: Vertical mill, power_kw: {busy: 9, idle: 1.5}}

products:                   # Each operation lists the machines that can do it.
  - id: shaft
    operations:             # Times are per piece; a setup comes once per order.
      - {id: saw, machines: {Saw: 1}}
      - {id: turn, machines: {Lathe: {time: 4, setup: 15}}}
      - {id: keyway, machines: {Mill: {time: 2, setup: 10}, Lathe: {time: 3, setup: 5}}}
  - id: bracket
    operations:
      - {id: saw, machines: {Saw: 0.5}}
      - {id: mill, machines: {Mill: {time: 3, setup: 20}}}

jobs:
  - {id: A-101, product: shaft, quantity: 10, due: 150}
  - {id: A-102, product: bracket, quantity: 20, due: 180}
  - {id: A-103, product: shaft, quantity: 5, release: 30, due: 120, priority: 2}
