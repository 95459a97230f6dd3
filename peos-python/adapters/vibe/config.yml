float:
  any:
  - name: peos
    module: vibe.algorithms.peos
    constructor: Peos
    singularity_image: peos
    disabled: false
    ood: true
    base_args: ['@metric']
    run_groups:
      default:
        args:
          m: [8, 16, 24, 32]
          ef_construction: [300]
        query_args:
          ef: [100, 105, 110, 120, 135, 150, 175, 200, 250, 320, 400, 550, 800, 1200, 2000]
uint8:
  any:
  - name: peos
    module: vibe.algorithms.peos
    constructor: Peos
    singularity_image: peos
    disabled: false
    ood: true
    base_args: ['@metric']
    run_groups:
      default:
        args:
          m: [8, 16, 24, 32]
          ef_construction: [300]
        query_args:
          ef: [100, 105, 110, 120, 135, 150, 175, 200, 250, 320, 400, 550, 800, 1200, 2000]
int8:
  any:
  - name: peos
    module: vibe.algorithms.peos
    constructor: Peos
    singularity_image: peos
    disabled: false
    ood: true
    base_args: ['@metric']
    run_groups:
      default:
        args:
          m: [8, 16, 24, 32]
          ef_construction: [300]
        query_args:
          ef: [100, 105, 110, 120, 135, 150, 175, 200, 250, 320, 400, 550, 800, 1200, 2000]
