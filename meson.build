project(
  'sparse-dap',
  'c',
  'cython',
  version: '0.3.0',
  license: 'MIT',
  meson_version: '>=1.1',
  default_options: ['buildtype=release', 'c_std=gnu11'],
)

py = import('python').find_installation(pure: false)

subdir('dap/_kernel')

install_subdir(
  'dap',
  install_dir: py.get_install_dir(),
  exclude_directories: ['_kernel'],
  install_tag: 'python-runtime',
)
py.install_sources('dap/_kernel/__init__.py', 'dap/_kernel/_core.pyi', subdir: 'dap/_kernel')
