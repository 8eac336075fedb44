# A receptor is activated by its ligand, taken into the cell, and recycled. The cells rest at a low
# dose, then get a higher one for 30 minutes. The data are simulated, with k_on = 0.04, k_off = 0.2,
# k_in = 0.15, k_back = 0.03, scale = 800, sd_blot = 0.12 and sd_surface = 0.03.
format_version: 2.0.0
model_files:
  receptor: {language: sbml, location: model.xml}
parameter_files: [parameters.tsv]
condition_files: [conditions.tsv]
experiment_files: [experiments.tsv]
observable_files: [observables.tsv]
measurement_files: [measurements.tsv]
