"""Two hosts in network namespaces of their own, joined by a link that can be made bad.

    robot - veth - bridge - tap ~ wirefilter ~ tap - bridge - veth - computer

The middle lies in a third namespace, and nothing has a route to the outside. wirefilter delays,
since not every kernel has netem, and nftables drops.
"""

import contextlib
import os
import shutil
import subprocess
import time

ADDRESSES = {'robot': '192.0.2.1', 'computer': '192.0.2.2'}
TOOLS = ('ip', 'nft', 'ping', 'vde_switch', 'wirefilter')


def why_not():
    """Why the hosts cannot be made here, or an empty text."""
    if os.geteuid():
        return 'network namespaces need root'
    if missing := [tool for tool in TOOLS if not shutil.which(tool)]:
        return (
            f'needs {", ".join(missing)}: iproute2 nftables iputils-ping vde-switch vde-wirefilter'
        )
    if not os.path.exists('/dev/net/tun') or subprocess.call(['unshare', '--net', 'true']):
        return 'this container may not make network namespaces and tap devices'
    return ''


class Network:
    def __init__(self, name):
        self.name = name

    def on(self, host):
        """What to put before a command to run it on that host."""
        return ['ip', 'netns', 'exec', f'{self.name}_{host}']

    def run(self, host, command, **options):
        words = [*self.on(host), *command.split()]
        return subprocess.run(
            words, check=True, text=True, stdout=subprocess.PIPE, **options
        ).stdout

    def lose(self, percent):
        """Drop this share of the packets in each direction. 100 is a partition."""
        chance = f'numgen random mod 100 < {percent}' if percent < 100 else ''
        rules = f"""flush ruleset
            table ip faults {{
              chain input {{ type filter hook input priority 0; iifname "eth0" {chance} drop; }}
            }}"""
        for host in ADDRESSES:
            self.run(host, 'nft -f -', input=rules)

    @contextlib.contextmanager
    def built(self, folder, delay_ms):
        with contextlib.ExitStack() as undo:
            for host in (*ADDRESSES, 'link'):
                subprocess.run(['ip', 'netns', 'add', f'{self.name}_{host}'], check=True)
                undo.callback(subprocess.call, ['ip', 'netns', 'delete', f'{self.name}_{host}'])
            for host in ADDRESSES:
                self._plug_in(host)
            hub = folder / 'hub'
            self._start(undo, 'vde_switch', '--hub', '--tap', 'tap_robot', '--sock', hub)
            deadline = time.monotonic() + 30.0
            while not (hub / 'ctl').exists() and time.monotonic() < deadline:
                time.sleep(0.02)
            self._start(undo, 'wirefilter', '-v', f'{hub}:tap://tap_computer', '-d', str(delay_ms))
            self.run('robot', f'ping -c 1 -w 30 {ADDRESSES["computer"]}')
            yield self

    def _plug_in(self, host):
        link = f"""link add bridge_{host} up type bridge
            tuntap add tap_{host} mode tap
            link add veth_{host} type veth peer name eth0 netns {self.name}_{host}
            link set tap_{host} master bridge_{host} up
            link set veth_{host} master bridge_{host} up
        """
        own = f"""address add {ADDRESSES[host]}/24 dev eth0
            link set eth0 up
            link set lo up
        """
        self.run('link', 'ip -batch -', input=link)
        self.run(host, 'ip -batch -', input=own)

    def _start(self, undo, *command):
        # Both programs end when their standard input does, so also if the test is killed.
        process = subprocess.Popen(
            [*self.on('link'), *command], stdin=subprocess.PIPE, stdout=subprocess.DEVNULL
        )
        undo.enter_context(process)
        undo.callback(process.terminate)
