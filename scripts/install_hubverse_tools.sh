#!/usr/bin/env bash
# Installs R and the latest releases of the hubverse's R and Python tools, in the given folder.
set -euo pipefail
folder=$(realpath -m "$1")

micromamba create --quiet --yes --prefix "$folder/r" --channel conda-forge \
  r-base r-remotes r-arrow r-dplyr r-jsonvalidate r-curl r-gt r-readr r-tidyr r-yaml compilers make
micromamba run --prefix "$folder/r" Rscript -e '
  options(warn = 2)
  utils::chooseCRANmirror(ind = 1)
  for (name in c("hubUtils", "hubData", "hubAdmin", "hubValidations")) {
    remotes::install_github(paste0("hubverse-org/", name, "@*release"), upgrade = "never")
  }'

python3 -m venv "$folder/python"
"$folder/python/bin/pip" install --quiet --upgrade hubdata
touch "$folder/ready"
