# What happens to the gearbox shop in `shoptwin demo`. Times are minutes.
name: demo
script:
  - {at: 35, type: breakdown, machine: M6, lasts: 70}
  - at: 75
    type: order_added
    job: {id: RUSH, product: shaft, quantity: 4, due: 190, priority: 5}
  - {at: 120, type: overrun, machine: M8, by: 20}
