# rattler-build build -c conda-forge -r packaging/conda
package:
  name: gnuradio-pcpm
  version: 1.0.0

source:
  path: ../..

build:
  script:
    - cmake -S . -B build-package -G Ninja -DENABLE_TESTING=OFF -DCMAKE_INSTALL_PREFIX=$PREFIX
      -DCMAKE_INSTALL_LIBDIR=lib -DCMAKE_PREFIX_PATH=$PREFIX -DPYTHON_EXECUTABLE=$PYTHON
      -DGR_PYTHON_DIR=$(realpath --relative-to=$PREFIX $SP_DIR) $CMAKE_ARGS
    - cmake --build build-package -j $CPU_COUNT
    - cmake --install build-package

requirements:
  build:
    - ${{ compiler('c') }}
    - ${{ compiler('cxx') }}
    - cmake
    - ninja
    - pkg-config
  host:
    - gnuradio-core 3.10.*
    - gnuradio-grc # so that the build of GNU Radio is one that Companion can be installed with
    - fftw
    - gmp
    - libboost-devel
    - libhwy
    - pybind11
    - python
    - volk
  run:
    - ${{ pin_compatible('gnuradio-core', upper_bound='x.x.x') }}
    - ${{ pin_compatible('libhwy', upper_bound='x.x') }}
    - python
    - matplotlib-base
    - pysoundfile
    - scipy
    - tqdm

tests:
  - script:
      - pcpm demo

about:
  license: GPL-3.0-or-later AND MIT
  license_file:
    - LICENSE
    - embedded/LICENSE
  summary: Coded continuous-phase modulation for GNU Radio
