"""The world for a map: a post at each landmark, and the robot at the start of the route."""

import re
from collections.abc import Sequence
from typing import Literal
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from aladin_mhe.landmarks import LandmarkMap
from aladin_mhe.shipped import shipped
from aladin_mhe.simulation.route import Route
from aladin_mhe.simulation.scenery import POST_RADIUS, Solid, scenery

Flavour = Literal['classic', 'harmonic']

_POST_HEIGHT = 0.8  # unless the landmark is higher
_ORANGE, _GREY = '0.9 0.35 0.05 1', '0.4 0.4 0.45 1'


def world_sdf(landmarks: LandmarkMap, flavour: Flavour, lidar: bool = False) -> str:
    """One self-contained SDF document. With `lidar` come a gyro, walls and obstacles too."""
    document, plugins = _load('world.sdf'), _load('plugins.xml')
    world, robot = document[0], _load('robot.sdf')[0]
    route = Route(landmarks)
    x, y, yaw = route.start
    robot.insert(0, _pose(x, y, 0.0, yaw))
    robot.extend(plugins.findall(f'{flavour}/robot/plugin'))
    for ground in world.findall('model'):
        ground.insert(0, _pose(x, y, 0.0, 0.0))
    if flavour == 'classic':  # in Harmonic a <gui> would replace the user's whole layout
        eye = f'<pose>{x} {y - 10.0} 7 0 0.66 1.5708</pose>'
        world.append(ElementTree.fromstring(f'<gui><camera name="view">{eye}</camera></gui>'))
    posts = [_post(index, *landmark) for index, landmark in enumerate(landmarks.items())]
    world.extend([*plugins.findall(f'{flavour}/world/plugin'), robot, _model('landmarks', posts)])
    if lidar:
        robot.findall('link[@name="base_link"]')[0].extend(_lidar_and_gyro(flavour))
        solids = [_link(solid, _POST_HEIGHT, _GREY) for solid in scenery(landmarks, route)]
        world.extend([*plugins.findall(f'{flavour}/lidar/plugin'), _model('scenery', solids)])
    ElementTree.indent(document)
    return ElementTree.tostring(document, encoding='unicode', xml_declaration=True) + '\n'


def _load(name: str) -> Element:
    return ElementTree.parse(shipped(f'worlds/{name}')).getroot()


def _pose(x: float, y: float, z: float, yaw: float) -> Element:
    return ElementTree.fromstring(f'<pose>{x} {y} {z} 0 0 {yaw}</pose>')


def _lidar_and_gyro(flavour: Flavour) -> list[Element]:
    parts = _load('lidar.xml')
    if flavour == 'harmonic':  # which renders its rays, and names topics and frames itself
        for sensor in parts.findall('sensor'):
            ElementTree.SubElement(sensor, 'topic').text = f'/{sensor.get("name")}'
            ElementTree.SubElement(sensor, 'gz_frame_id').text = 'base_link'
            for ray in sensor.findall('ray'):
                sensor.set('type', 'gpu_lidar')
                ray.tag = 'lidar'
    return list(parts)


def _model(name: str, links: Sequence[Element]) -> Element:
    model = ElementTree.fromstring(f'<model name="{name}"><static>true</static></model>')
    model.extend(links)
    return model


def _post(index: int, name: str, position: Sequence[float]) -> Element:
    x, y, *z = position
    # An id can be any text. An SDF name cannot, and the index keeps plain names distinct.
    plain = re.sub(r'\W', '_', name, flags=re.ASCII)
    post = Solid(f'post{index}_id_{plain}', (2 * POST_RADIUS,), x, y)
    return _link(post, max([_POST_HEIGHT, *z]), _ORANGE)


def _link(solid: Solid, height: float, colour: str) -> Element:
    length, *width = solid.size
    if width:
        shape = f'<box><size>{length} {width[0]} {height}</size></box>'
    else:
        shape = f'<cylinder><radius>{length / 2}</radius><length>{height}</length></cylinder>'
    paint = f'<ambient>{colour}</ambient><diffuse>{colour}</diffuse>'
    link = ElementTree.fromstring(
        f'<link name="{solid.name}">'
        f'<collision name="collision"><geometry>{shape}</geometry></collision>'
        f'<visual name="visual"><geometry>{shape}</geometry><material>{paint}</material></visual>'
        '</link>'
    )
    link.insert(0, _pose(solid.x, solid.y, height / 2, solid.yaw))
    return link
