#!/usr/bin/env bash
# Run by the Dockerfile alone: deletes from the image what no command of hubvet uses.
set -euo pipefail
test -d /opt/hubvet
python=/opt/hubvet/bin/python
packages="$($python -c 'import sysconfig; print(sysconfig.get_path("purelib"))')"
standard="$($python -c 'import sysconfig; print(sysconfig.get_path("stdlib"))')"
echo /opt/src > "$packages/hubvet.pth"

cd "$packages"
# PyGithub needs cryptography only to sign in as an app.
rm -rf pip* setuptools* pkg_resources cryptography* pycparser* numpy/f2py numpy/_core/include
# Arrow's headers and network services, and two copies of one of its libraries.
rm -rf pyarrow/{include,includes,src} pyarrow/*flight* pyarrow/{libarrow_s3,_s3fs}.* \
  pyarrow/libarrow_python*.so pyarrow/libarrow_python*.so.*.*.*
find . -type d -name tests -prune -exec rm -rf {} +
find . \( -name '*.pyi' -o -name '*.pyx' -o -name '*.pxi' -o -name '*.pxd' -o -name '*.a' \) -delete

cd "$standard"
rm -rf ensurepip idlelib pydoc_data site-packages/pip* test tkinter turtledemo config-3*
find . -type d -name __pycache__ -prune -exec rm -rf {} +

# The tools that install and administer a system, and the documents that nobody can read here.
rm -rf /usr/share/{doc/*/[!c]*,doc/*/changelog*,info,locale,man,perl*,python-wheels} \
  /usr/{include,local/include,sbin} /usr/lib/{apt,dpkg,systemd,udev} /usr/lib/*/{gconv,perl*,security} \
  /usr/lib/*/lib{apt-*,db-5*,systemd*,udev*} /usr/bin/{apt*,dpkg*,openssl,perl*,sqv} \
  /var/{cache,log}/* /var/lib/{apt,dpkg/info} /tmp/*.{txt,sh}
