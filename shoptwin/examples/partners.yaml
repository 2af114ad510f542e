# Four firms lend each other their idle hours. Their own work, outside the windows, stays put.
# Try: shoptwin solve partners --method insga2 --pareto --plot front.png
id: partners
time_unit: h

machines:
  - {id: North, windows: [[0, 10], [16, 34], [44, 72]]}
  - {id: Harbour, windows: [[4, 20], [30, 42], [52, 72]]}
  - {id: Valley, windows: [[0, 8], [12, 26], [40, 64]]}
  - {id: Airport, windows: [[8, 30], [48, 72]]}

transport:
  - {between: [North, Harbour], time: 2, cost: 40}
  - {between: [North, Valley], time: 1, cost: 25}
  - {between: [North, Airport], time: 3, cost: 55}
  - {between: [Harbour, Valley], time: 2.5, cost: 45}
  - {between: [Harbour, Airport], time: 1, cost: 20}
  - {between: [Valley, Airport], time: 2, cost: 35}

products:                    # Quality is a grade from 1, the best, to 5.
  - id: frame
    operations:
      - id: cut
        machines:
          North: {time: 3, cost: 210, quality: 2}
          Harbour: {time: 4, cost: 150, quality: 3}
      - id: weld
        machines:
          Harbour: {time: 6, cost: 330, quality: 1}
          Valley: {time: 5, cost: 260, quality: 4}
          Airport: {time: 4, cost: 410, quality: 2}
      - id: coat
        machines:
          Valley: {time: 4, cost: 120, quality: 3}
          Airport: {time: 3, cost: 190, quality: 1}
  - id: roller
    operations:
      - id: turn
        machines:
          North: {time: 5, cost: 280, quality: 1}
          Valley: {time: 6, cost: 200, quality: 3}
      - id: grind
        machines:
          North: {time: 4, cost: 240, quality: 3}
          Harbour: {time: 5, cost: 180, quality: 4}
          Airport: {time: 3, cost: 300, quality: 1}

jobs:
  - {id: F1, product: frame}
  - {id: F2, product: frame}
  - {id: F3, product: frame, release: 8}
  - {id: R1, product: roller}
  - {id: R2, product: roller}
