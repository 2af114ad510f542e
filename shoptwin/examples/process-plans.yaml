# Parts that can be made in several ways. Route, order and machines are chosen together.
# Try: shoptwin solve process-plans --method gahpsovn
id: process-plans
time_unit: min

machines:
  - {id: lathe}
  - {id: mill-1}
  - {id: mill-2}
  - {id: drill}
  - {id: edm}
  - {id: grinder}

products:
  - id: valve-block
    operations:
      - {id: square, machines: {mill-1: 12, mill-2: 14}}
      - {id: pilot, machines: {drill: 5, mill-2: 6}}
      - {id: ream, machines: {drill: 7, mill-1: 8}}
      - {id: helix-bore, machines: {mill-1: 15, mill-2: 13}}
      - {id: ports, machines: {drill: 9, mill-2: 10}}
      - {id: lap, machines: {grinder: 8}}
    route:
      - square
      - any_order:
          - one_of: [[pilot, ream], helix-bore]
          - ports
      - lap
  - id: die-insert
    operations:
      - {id: block, machines: {mill-1: 8, mill-2: 8}}
      - {id: burn, machines: {edm: 30}}
      - {id: rough, machines: {mill-1: 11, mill-2: 12}}
      - {id: fine-mill, machines: {mill-2: 14}}
      - {id: jig-grind, machines: {grinder: 12}}
      - {id: dowels, machines: {drill: 4, edm: 9}}
    route:
      - block
      - one_of:
          - burn
          - [rough, {one_of: [fine-mill, jig-grind]}]
      - dowels
  - id: spool
    operations:              # `after` gives a partial order without alternatives.
      - {id: turn, machines: {lathe: 14}}
      - {id: grooves, machines: {lathe: 7, mill-2: 11}, after: [turn]}
      - {id: cross-hole, machines: {drill: 4, mill-1: 5, edm: 8}, after: [turn]}
      - {id: grind, machines: {grinder: 9, lathe: 13}, after: [grooves, cross-hole]}

jobs:
  - {id: V1, product: valve-block}
  - {id: V2, product: valve-block}
  - {id: V3, product: valve-block}
  - {id: D1, product: die-insert}
  - {id: D2, product: die-insert}
  - {id: D3, product: die-insert}
  - {id: S1, product: spool}
  - {id: S2, product: spool}
  - {id: S3, product: spool}
