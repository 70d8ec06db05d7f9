# This workflow has not been run yet. `.ci/run` is the check that every change has passed.
name: ROS 2

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  launch:
    strategy:
      fail-fast: false
      matrix:
        distro: [humble, jazzy]
    runs-on: ubuntu-latest
    container:
      image: ros:${{ matrix.distro }}-ros-base
      options: --init
    timeout-minutes: 30
    env:
      PIP_BREAK_SYSTEM_PACKAGES: '1'
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v4
        with:
          path: src/aladin_mhe
      - name: Install and build as the manual says
        run: |
          source /opt/ros/${{ matrix.distro }}/setup.bash
          apt-get update
          rosdep update --rosdistro ${{ matrix.distro }}
          rosdep install --from-paths src --ignore-src -y
          colcon build --packages-select aladin_mhe
      - name: Test the launch files and the nodes
        run: |
          source install/setup.bash
          aladin-mhe compile
          python3 -c 'import launch_ros'  # or the launch tests would skip
          cd src/aladin_mhe
          python3 -m pytest test/launch_files test/applications test/ros
