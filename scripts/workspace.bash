# The steps behind scripts/ros-env. Each leaves a stamp with a digest of its inputs, and is skipped while that matches.
# shellcheck shell=bash

root=$(realpath "$(dirname "${BASH_SOURCE[0]}")/..")
wheels=${GDMP_WHEELS:-jazzy}
if [[ ${ROS_VERSION:-} == 2 && -n ${ROS_DISTRO:-} ]]; then
  ros=$ROS_DISTRO
  venv=$(realpath -m "$root/.venv-$ros")
else
  ros=wheels
  venv=$root/.venv
  [[ $wheels == jazzy ]] || venv+=-$wheels-wheels
  venv=$(realpath -m "$venv")
fi

say() { echo "ros-env: $*"; }

fail() {
  say "$*"
  exit 1
}

# prepend VARIABLE DIRECTORY: put a directory at the front of a search path, unless it is there.
prepend() {
  [[ ${!1:-}: == "$2":* ]] || export "$1=$2${!1:+:${!1}}"
}

# shellcheck disable=SC1090
source_setup() {
  set +eu
  COLCON_CURRENT_PREFIX=$1
  source "$1/share/$2/package.sh"
  unset COLCON_CURRENT_PREFIX
  set -eu
}

has_stamp() { [[ -f $1 && $(<"$1") == "$2" ]]; }

# once STAMP DIGEST STEP...: run the step unless the stamp holds the digest. One caller at a time runs steps.
once() {
  local stamp=$1 digest=$2
  shift 2
  has_stamp "$stamp" "$digest" && return
  (
    flock --nonblock 9 || { say "waiting for another setup to finish" && flock 9; }
    has_stamp "$stamp" "$digest" && exit
    rm -f "$stamp"
    "$@" 9<&-
    mkdir -p "$(dirname "$stamp")"
    echo "$digest" >"$stamp"
  ) 9<"$root/scripts"
}

require_build_tools() {
  command -v "${CXX:-c++}" >/dev/null && command -v "${CC:-cc}" >/dev/null && command -v make >/dev/null ||
    fail "building the ROS interfaces needs a C and C++ compiler and make. Install them: sudo apt install build-essential"
  command -v cmake >/dev/null ||
    fail "building the ROS interfaces needs CMake 3.20 or later. Install it: sudo apt install cmake"
}

has_venv() { "$1" -c 'import ensurepip' 2>/dev/null; }

has_headers() { [[ -f $("$1" -c 'import sysconfig; print(sysconfig.get_path("include"))')/Python.h ]]; }

can_build_with() { has_venv "$1" && has_headers "$1"; }

# Set $python to an interpreter that the environment can be made from.
choose_python() {
  local candidates=(python3 python3.{12,11,13,10})
  if [[ -n ${PYTHON:-} ]]; then
    candidates=("$PYTHON")
  elif [[ $ros != wheels ]]; then
    candidates=(python3 /usr/bin/python3)
  elif [[ :$PATH: == *:/usr/bin:* ]] && can_build_with /usr/bin/python3; then
    # A distribution's Python is built with profile-guided optimisation, and pyenv's is not. A tick costs a tenth less.
    candidates=(/usr/bin/python3 "${candidates[@]}")
  fi
  for python in "${candidates[@]}"; do
    if [[ $ros == wheels ]]; then
      "$python" -c 'import sys; sys.exit(not (3, 10) <= sys.version_info[:2] <= (3, 13))' 2>/dev/null && return
    else
      "$python" -c 'import rclpy.node' 2>/dev/null && return
    fi
  done
  [[ $ros == wheels ]] ||
    fail "${candidates[*]} cannot import the rclpy of ROS 2 $ros. Install ros-$ros-rclpy, or set PYTHON to its interpreter."
  fail "the ROS 2 wheels need Python 3.10 to 3.13, and ${candidates[0]} is $("${candidates[0]}" -V 2>/dev/null || echo missing)." \
    "Install one (sudo apt install python3.12-venv python3.12-dev) and set PYTHON to it, or source a ROS 2 installation."
}

create_venv() {
  local python options=()
  if [[ -e $venv/pyvenv.cfg ]]; then
    # An environment that has been moved names its old place in every script.
    grep -qsF "$venv/bin/python" "$venv/bin/pip" && "$venv/bin/python" -c '' && return
    fail "$venv has been moved, or lacks its Python or pip. Delete it and run the command again."
  fi
  require_build_tools
  if [[ $ros != wheels ]]; then
    options+=(--system-site-packages)
  elif [[ $(uname -sm) != "Linux x86_64" ]]; then
    fail "the ROS 2 wheels are for Linux x86_64, not $(uname -sm). Install ROS 2 and source it."
  fi
  choose_python
  local name
  name=$("$python" -c 'import sys; print("python%d.%d" % sys.version_info[:2])')
  has_venv "$python" ||
    fail "$python cannot make virtual environments. Install that part: sudo apt install $name-venv"
  has_headers "$python" ||
    fail "building the ROS interfaces needs the Python headers. Install them: sudo apt install $name-dev"
  say "creating $venv with $name"
  "$python" -m venv "${options[@]}" "$venv"
}

pip_install() {
  "$venv/bin/python" -m pip install --quiet --disable-pip-version-check "$@" ||
    fail "pip failed, for the reason above. Mend that and run the command again."
}

# The wheels' CMake files name the include directories of the host that built them.
repair_wheels() {
  local python_include numpy_include
  python_include=$("$venv/bin/python" -c 'import sysconfig; print(sysconfig.get_path("include"))')
  numpy_include=$("$venv/bin/python" -c 'import numpy; print(numpy.get_include())')
  { grep -rlZ --include='*.cmake' /opt/python/cp "$venv/share" || true; } | xargs -0 -r sed -i -E \
    -e "s|/opt/python/cp[^;\"]*/numpy/_?core/include|$numpy_include|g" \
    -e "s|/opt/python/cp[^;\"]*/include/python3[.0-9]*|$python_include|g"
}

install_requirements() {
  local file=$root/requirements/$1.txt
  require_build_tools
  say "installing requirements/$1.txt (the first time, this can take a few minutes)"
  if [[ $ros == wheels ]]; then
    pip_install --constraint "$root/requirements/pins.txt" --requirement "$file"
    [[ $1 != ros-* ]] || repair_wheels
    return
  fi
  # A sourced ROS is compiled against its own numpy, so the major version stays, and so does its Pinocchio.
  local major edit=
  major=$("$venv/bin/python" -c 'import numpy; print(numpy.__version__.split(".")[0])')
  # Later wheels of Pinocchio need numpy 2, which pip would take minutes to find out.
  [[ $major != 1 ]] || edit='s/^pin\b.*/&,<3/'
  "$venv/bin/python" -c 'import pinocchio' 2>/dev/null && edit='/^pin\b/d'
  sed -E "$edit" "$file" >"$venv/requirements.txt"
  pip_install --prefer-binary --only-binary pin,cmeel-boost,eigenpy "numpy==$major.*" --requirement "$venv/requirements.txt"
}

# Where the environment has newer libraries than the system, see that they are the ones in use.
prefer_venv() {
  local packages
  # apt's mpl_toolkits would hide that of a newer Matplotlib, which then has no 3D axes. Imported here, it is
  # found before the system's directories are on the path.
  for packages in "$venv"/lib/python3*/site-packages; do
    if [[ -d $packages/mpl_toolkits ]]; then
      echo 'import mpl_toolkits' >"$packages/gdmp_mpl_toolkits.pth"
    else
      rm -f "$packages/gdmp_mpl_toolkits.pth"
    fi
  done
}

# colcon_build NAME ARGUMENT...: build quietly, and show the output only on failure.
colcon_build() {
  local name=$1 output quicker=()
  shift
  require_build_tools
  command -v colcon >/dev/null || fail "colcon is missing. Install it: sudo apt install python3-colcon-common-extensions"
  say "building $name"
  # Other distributions' generated files may not share one translation unit.
  [[ $ros != wheels || $wheels != jazzy ]] || quicker=("-DCMAKE_PROJECT_INCLUDE=$root/scripts/quick_build.cmake")
  output=$(cd "$root" && env -u MAKEFLAGS -u MAKELEVEL -u MFLAGS colcon build "$@" \
    --cmake-args -DCMAKE_BUILD_TYPE=Release "-DPython3_EXECUTABLE=$venv/bin/python" "${quicker[@]}" \
    --no-warn-unused-cli 2>&1) ||
    { echo "$output" && fail "building $name failed, for the reason above."; }
}

build_package() {
  # Files generated for another interpreter, another place or a removed interface would stay in use.
  local basis stamp=$root/build/gdmp_ros/.basis
  basis=$(cd "$root" && echo "$root $venv" && cat "$venv/pyvenv.cfg" && find msg srv action -type f | sort)
  if [[ ! -f $stamp ]] || grep -qvxFf <(echo "$basis") "$stamp"; then
    rm -rf "$root/build/gdmp_ros" "$root/install/gdmp_ros"
  fi
  mkdir -p "$root/build/gdmp_ros" "$root/install/gdmp_ros"
  echo "$basis" >"$stamp"
  find "$root/install/gdmp_ros" -xtype l -delete
  colcon_build gdmp_ros --paths . --symlink-install
}

# The install tree links to the sources, so only their names count, not their text.
package_digest() (
  cd "$root"
  {
    echo "$root $venv"
    cat "$venv/pyvenv.cfg" CMakeLists.txt package.xml scripts/entry_point.py.in gdmp_ros/__init__.py
    grep -r '' msg srv action
    find gdmp_ros launch config -name __pycache__ -prune -o -name '.*' -prune -o -type f -print | sort
  } | cksum
)

# In one call, so that one is configured while another compiles.
build_standins() {
  rm -rf "${root:?}/build/standins"
  colcon_build "the stand-ins for $*" --paths "${@/#/test/standins/}" \
    --build-base build/standins --install-base build/standins/install
}

is_installed() {
  local prefix prefixes
  IFS=: read -ra prefixes <<<"${AMENT_PREFIX_PATH:-}"
  for prefix in "${prefixes[@]}"; do
    [[ ! -e $prefix/share/ament_index/resource_index/packages/$1 ]] || return 0
  done
  return 1
}

use_requirements() {
  once "$venv/.stamps/$1" "$(cat "$root/requirements/"{pins,"$1"}.txt | cksum)" install_requirements "$1"
}

use_standins() {
  local name absent=() install=$root/build/standins/install
  for name in franka_msgs controller_manager_msgs control_msgs; do
    is_installed "$name" || absent+=("$name")
  done
  ((${#absent[@]})) || return 0
  once "$install/.stamp" "$(grep -r '' "$venv/pyvenv.cfg" "${absent[@]/#/$root/test/standins/}" | cksum)" \
    build_standins "${absent[@]}"
  for name in "${absent[@]}"; do
    source_setup "$install/$name" "$name"
  done
}

use_package() {
  local prefix=$root/install/gdmp_ros
  # A colcon build by hand replaces the links with copies, which would hide later edits.
  [[ -L $prefix/bin/gdmp || ! -e $prefix/bin/gdmp ]] || rm -f "$prefix/.stamp"
  once "$prefix/.stamp" "$(package_digest)" build_package
  source_setup "$prefix" gdmp_ros
}

# A whole conda environment on the PATH would hide the Python in use, so GDMP_GAZEBO names it instead.
gazebo=$root/.venv-gazebo

install_gazebo() {
  local installer
  installer=$(command -v micromamba || command -v mamba || command -v conda) ||
    fail "there is no Gazebo Harmonic, and installing it needs micromamba or conda. Install one of those, or on" \
      "Jazzy run: sudo apt install ros-jazzy-ros-gz"
  say "installing Gazebo into $gazebo (3 GB, which takes a few minutes)"
  rm -rf "$gazebo"
  "$installer" create --yes --quiet --prefix "$gazebo" --override-channels --channel conda-forge \
    --file "$root/requirements/gazebo.conda" || fail "installing Gazebo failed, for the reason above."
}

use_gazebo() {
  local find='from gdmp_ros.sim.gazebo.installation import find_gazebo; find_gazebo()'
  if [[ ${GDMP_GAZEBO:-$gazebo} == "$gazebo" ]] && { [[ -d $gazebo ]] || ! "$venv/bin/python" -c "$find" 2>/dev/null; }; then
    once "$gazebo/.stamp" "$(cksum <"$root/requirements/gazebo.conda")" install_gazebo
    export GDMP_GAZEBO=$gazebo
  fi
}

# enter_workspace EXTRA...: set up what is missing, and export the environment.
enter_workspace() {
  local extra
  [[ $ros != wheels || $wheels =~ ^(jazzy|kilted)$ ]] || fail "GDMP_WHEELS is $wheels. Set it to jazzy or kilted."
  [[ $ros == wheels || -z ${GDMP_WHEELS:-} ]] ||
    fail "ROS 2 $ros is sourced, and wheels cannot run beside it. Unset GDMP_WHEELS, or use a shell without ROS."
  # Inherited from another environment, this would keep the wheels from finding their libraries.
  unset _ROS_WHEELS_BOOTSTRAP_COMPLETE
  [[ -x $venv/bin/python ]] || rm -f "$venv/.stamps/venv"
  once "$venv/.stamps/venv" "$venv" create_venv
  export VIRTUAL_ENV=$venv
  prepend PATH "$venv/bin"
  use_requirements library
  if [[ $ros == wheels ]]; then
    use_requirements "ros-$wheels"
    prepend AMENT_PREFIX_PATH "$venv"
    prepend CMAKE_PREFIX_PATH "$venv"
    [[ -n ${ROS_LOCALHOST_ONLY:-} ]] || export ROS_AUTOMATIC_DISCOVERY_RANGE=${ROS_AUTOMATIC_DISCOVERY_RANGE:-LOCALHOST}
  else
    once "$venv/.stamps/preferred" "$(cat "$venv/.stamps/library")" prefer_venv
  fi
  use_package
  [[ ! -f $gazebo/.stamp ]] || export GDMP_GAZEBO=${GDMP_GAZEBO:-$gazebo}
  for extra; do
    case $extra in
      gazebo) use_gazebo ;;
      standins) use_standins ;;
      *) use_requirements "$extra" ;;
    esac
  done
}
