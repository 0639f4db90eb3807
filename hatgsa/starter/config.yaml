# Run with `hatgsa run config.yaml`, then open results/index.html.
seed: 1

studies:                         # each study gets a folder and a report
  main:
    model: model.yaml            # a path from this file, or a built-in name
    lhs: {samples: 8192}         # for uncertainty and PRCC
    sobol: {samples: 4096}       # a power of two

    # Other values or ranges than the model's, or the path of a CSV or XLSX table:
    # parameters:
    #   beta: {range: [0.2, 0.4]}

    # Optional parts:
    # time_course: {end: 365}
    # sweeps: true
    # scenarios: {now: {}, halved: {beta: 0.15}}
    # draws: posterior.csv       # of a fit; remove `lhs` above to run every row
