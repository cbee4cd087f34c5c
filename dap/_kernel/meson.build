cc = meson.get_compiler('c')
if not cc.compiles('typedef double v __attribute__((vector_size(16)));', name: 'vector types')
  error('sparse-dap needs GCC or Clang: its primitives use their vector types')
endif

# These let sqrt and max be vectorized; neither changes any result.
math_args = cc.get_supported_arguments('-fno-math-errno', '-fno-trapping-math')
backends = {'baseline': []}
dispatch_args = []
# MinGW cannot align the stack for AVX.
if host_machine.cpu_family() == 'x86_64' and host_machine.system() != 'windows'
  backends += {'avx2': ['-mavx2', '-mfma'], 'avx512': ['-mavx512f', '-mavx512dq', '-mfma']}
  dispatch_args = ['-DDAP_X86']
endif

primitives = []
foreach name, flags : backends
  primitives += static_library(
    name,
    'simd/primitives.c',
    c_args: math_args + flags + ['-DBACKEND=' + name],
    gnu_symbol_visibility: 'hidden',
    pic: true,
  )
endforeach

checked = get_option('bounds_checks').to_string('True', 'False')
py.extension_module(
  '_core',
  ['_core.pyx', 'simd/dispatch.c'],
  c_args: math_args + dispatch_args,
  cython_args: [
    '-Xlanguage_level=3,cdivision=True,cpow=True,wraparound=False',
    '-Xboundscheck=@0@,initializedcheck=@0@'.format(checked),
  ],
  link_with: primitives,
  dependencies: cc.find_library('m', required: false),
  install: true,
  subdir: 'dap/_kernel',
)
