"""The world for a map: a post at each landmark, and the robot at the start of the route."""

import re
from collections.abc import Sequence
from typing import Literal
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from aladin_mhe.landmarks import LandmarkMap
from aladin_mhe.shipped import shipped
from aladin_mhe.simulation.route import Route

Flavour = Literal['classic', 'harmonic']

_POST_RADIUS = 0.08
_POST_HEIGHT = 0.8  # unless the landmark is higher


def world_sdf(landmarks: LandmarkMap, flavour: Flavour) -> str:
    """One self-contained SDF document."""
    document, plugins = _load('world.sdf'), _load('plugins.xml')
    world, robot = document[0], _load('robot.sdf')[0]
    x, y, yaw = Route(landmarks).start
    robot.insert(0, _pose(x, y, 0.0, yaw))
    robot.extend(plugins.findall(f'{flavour}/robot/plugin'))
    for ground in world.findall('model'):
        ground.insert(0, _pose(x, y, 0.0, 0.0))
    if flavour == 'classic':  # in Harmonic a <gui> would replace the user's whole layout
        eye = f'<pose>{x} {y - 10.0} 7 0 0.66 1.5708</pose>'
        world.append(ElementTree.fromstring(f'<gui><camera name="view">{eye}</camera></gui>'))
    posts = ElementTree.fromstring('<model name="landmarks"><static>true</static></model>')
    posts.extend([_post(index, *landmark) for index, landmark in enumerate(landmarks.items())])
    world.extend([*plugins.findall(f'{flavour}/world/plugin'), robot, posts])
    ElementTree.indent(document)
    return ElementTree.tostring(document, encoding='unicode', xml_declaration=True) + '\n'


def _load(name: str) -> Element:
    return ElementTree.parse(shipped(f'worlds/{name}')).getroot()


def _pose(x: float, y: float, z: float, yaw: float) -> Element:
    return ElementTree.fromstring(f'<pose>{x} {y} {z} 0 0 {yaw}</pose>')


def _post(index: int, name: str, position: Sequence[float]) -> Element:
    x, y, *z = position
    height = max([_POST_HEIGHT, *z])
    shape = f'<cylinder><radius>{_POST_RADIUS}</radius><length>{height}</length></cylinder>'
    colour = '<ambient>0.9 0.35 0.05 1</ambient><diffuse>0.9 0.35 0.05 1</diffuse>'
    # An id can be any text. An SDF name cannot, and the index keeps plain names distinct.
    plain = re.sub(r'\W', '_', name, flags=re.ASCII)
    post = ElementTree.fromstring(
        f'<link name="post{index}_id_{plain}">'
        f'<collision name="collision"><geometry>{shape}</geometry></collision>'
        f'<visual name="visual"><geometry>{shape}</geometry><material>{colour}</material></visual>'
        '</link>'
    )
    post.insert(0, _pose(x, y, height / 2, 0.0))
    return post
