# A flow line with small buffers, where stations must recover between parts, each in its own way.
# Try: shoptwin solve paint-line --method nehljp --gantt line.png
id: paint-line
time_unit: min
permutation: true

machines:
  - id: wash                 # The bath is renewed from the moment a part goes in.
    recovery: {mode: 1, times: {black: {white: 11, red: 9}, red: {white: 9}}}
  - id: booth                # The guns can be flushed before the part arrives.
    buffer: 1
    setup:
      attached: false
      first: {white: 2, red: 2, black: 2}
      times:
        white: {red: 2, black: 2}
        red: {white: 7, black: 3}
        black: {white: 10, red: 6}
  - id: oven                 # It starts to change temperature when baking ends.
    buffer: 0
    recovery: {mode: 2, default: 3, times: {black: {white: 8}}}
  - id: polish               # Pads are changed once the part has gone.
    buffer: 1
    recovery: {mode: 3, default: 2}

products:
  - id: hood
    operations:
      - {id: wash, machines: {wash: 6}}
      - {id: spray, machines: {booth: 9}}
      - {id: bake, machines: {oven: 10}}
      - {id: polish, machines: {polish: 8}}
  - id: fender
    operations:
      - {id: wash, machines: {wash: 4}}
      - {id: spray, machines: {booth: 5}}
      - {id: bake, machines: {oven: 8}}
      - {id: polish, machines: {polish: 3}}
  - id: tank
    operations:
      - {id: wash, machines: {wash: 8}}
      - {id: spray, machines: {booth: 7}}
      - {id: bake, machines: {oven: 6}}
      - {id: polish, machines: {polish: 12}}

jobs:
  - {id: H1, product: hood, family: black}
  - {id: H2, product: hood, family: white}
  - {id: H3, product: hood, family: red}
  - {id: F1, product: fender, family: white}
  - {id: F2, product: fender, family: black}
  - {id: F3, product: fender, family: red}
  - {id: T1, product: tank, family: red}
  - {id: T2, product: tank, family: white}
  - {id: T3, product: tank, family: black}
