# micromamba create -f environment.yml (or conda env create); activate gr-pcpm; ./run demo
name: gr-pcpm
channels:
  - conda-forge
  - nodefaults
dependencies:
  - gnuradio-core 3.10.*
  - gnuradio-grc
  - gnuradio-qtgui
  - qwt=6.3.0=*_0 # later builds are for Qt 6, with which GNU Radio's own plots abort
  - gnuradio-soapy
  - gnuradio-uhd
  # to build
  - c-compiler
  - cxx-compiler
  - cmake
  - ninja
  - pkg-config
  - pybind11
  - libboost-devel
  - libhwy
  - fftw
  # to run
  - pip
  - scipy
  - matplotlib-base
  - tqdm
  - pyqtgraph
  - pysoundfile
  # to test
  - nbclient
  - ipykernel
  - pytest
  - pytest-xdist
  - pytest-timeout
  - psutil
  - hypothesis
  - distributed
