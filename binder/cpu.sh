# Sourced at build time and at start. Numba's cache belongs to one kind of processor, and Binder may build on one and
# run on another. So the kernels are compiled for a family: AVX2 where the processor has it, else the plain baseline.
export NUMBA_CPU_NAME=generic NUMBA_CPU_FEATURES=
if grep -qw avx2 /proc/cpuinfo && grep -qw fma /proc/cpuinfo && grep -qw bmi2 /proc/cpuinfo; then
  NUMBA_CPU_NAME=x86-64-v3
fi
