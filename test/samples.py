"""Small files of every text format, all about one camera, one track or one house."""

import json
import operator
from functools import reduce

from mono_nav.geometry.camera import Camera

CAMERA = Camera(640, 480, 500.5, 501.0, 321.5, 238.0, "plumb_bob", (-0.25, 0.05, 0.001, 2e-05, 0.0))
_K, _D = "500.5, 0., 321.5, 0., 501., 238., 0., 0., 1.", "-0.25, 0.05, 0.001, 2e-05"
_KALIBR = "camera_model: pinhole\nintrinsics: [500.5, 501, 321.5, 238]\nresolution: [640, 480]\n"

CALIBRATIONS = {
    "ROS": f"""image_width: 640\nimage_height: 480\ncamera_matrix:\n  rows: 3\n  data: [{_K}]
distortion_model: plumb_bob\ndistortion_coefficients:\n  data: [{_D}, 0]\n""",
    "ROS INI": f"""# oST version 5.0\n[image]\nwidth\n640\n\nheight\n480\n[narrow]\ncamera matrix
500.5 0 321.5\n0 501 238\n0 0 1\n\ndistortion\n{_D.replace(",", "")} 0\n""",
    "OpenCV": f"""%YAML:1.0\n---\nimage_width: 640\nimage_height: 480\ncameraMatrix: !!opencv-matrix
   dt: d\n   data: [ {_K} ]\ndistCoeffs: !!opencv-matrix\n   data: [ {_D}, 0. ]\n""",
    "OpenCV XML": f"""<?xml version="1.0"?>\n<opencv_storage><image_width>640</image_width>
<image_height>480</image_height><camera_matrix type_id="opencv-matrix"><data>{_K.replace(",", "")}</data>
</camera_matrix><distortion_coefficients><data>{_D.replace(",", "")} 0</data></distortion_coefficients>
</opencv_storage>""",
    "EuRoC": f"{_KALIBR}distortion_model: radial-tangential\ndistortion_coefficients: [{_D}]\n",
    "Kalibr": "cam0:\n  "
    + f"{_KALIBR}distortion_model: radtan\ndistortion_coeffs: [{_D}]".replace("\n", "\n  "),
    "ORB-SLAM": """%YAML:1.0\nCamera.type: "PinHole"\nCamera1.fx: 500.5\nCamera1.fy: 501.0\nCamera1.cx: 321.5
Camera1.cy: 238.0\nCamera1.k1: -0.25\nCamera1.k2: 0.05\nCamera1.p1: 0.001\nCamera1.p2: 2e-05
Camera.width: 640\nCamera.height: 480\nViewer.PointSize:2\n""",
}
KITTI = "P0: 700 0 610 0 0 700 185 0 0 0 1 0\nP1: 705 0 610 -380 0 705 185 0 0 0 1 0\n"
TUM = "# stamp x y z qx qy qz qw\n" + "".join(
    f"{t}.5 {t}.25 2.5 0.0 0.0 0.0 0.6 0.8\n" for t in range(1, 5)
)
VEHICLE = "wheelbase: 1.5\nmax_speed: 2.5\ncamera:\n  x: 1.25\n  z: 0.75\n"

# The house is 20 m east by 10 m north and 6 m high. Its south-west corner is on a UTM zone's meridian.
HOUSE_PLACE, HOUSE_UTM = (48.0, 9.0), (500000.0, 5316300.2244)
_OUTLINE = [(0, 0), (20, 0), (20, 10), (0, 10)]
_DEGREES = [(9 + x / 74625.35, 48 + y / 111190.32) for x, y in _OUTLINE]
_CORNERS = [(0.9996 * x, 0.9996 * y, z) for z in (100, 106) for x, y in _OUTLINE]
_FACES = [[0, 1, 5, 4], [1, 2, 6, 5], [2, 3, 7, 6], [3, 0, 4, 7], [4, 5, 6, 7], [3, 2, 1, 0]]
_TRIANGLES = [[face[0], face[k], face[k + 1]] for face in _FACES for k in (1, 2)]
_IN_UTM = [(HOUSE_UTM[0] + x, HOUSE_UTM[1] + y, z) for x, y, z in _CORNERS]


def _gml(crs, corners, wrapper):
    lists = (" ".join(str(value) for k in [*face, face[0]] for value in corners[k]) for face in _FACES)
    polygons = "".join(
        f"<g:Polygon><g:exterior><g:LinearRing><g:posList>{text}</g:posList></g:LinearRing></g:exterior></g:Polygon>"
        for text in lists
    )
    return f"""<CityModel xmlns:g="gml" xmlns:b="building">
<g:boundedBy><g:Envelope srsName="{crs}"/></g:boundedBy>
<cityObjectMember><b:Building>{wrapper.format(polygons)}</b:Building></cityObjectMember></CityModel>"""


CITIES = {
    "house.geojson": json.dumps(
        {
            "type": "FeatureCollection",
            "features": [
                {
                    "properties": tags,
                    "geometry": {"type": "Polygon", "coordinates": [[*_DEGREES, _DEGREES[0]][::-1]]},
                }
                for tags in ({"height": "6 m"}, {"landuse": "grass"})
            ],
        }
    ),
    "house.osm": "<osm>"
    + "".join(f'<node id="{k}" lon="{lon}" lat="{lat}"/>' for k, (lon, lat) in enumerate(_DEGREES))
    + """<way id="1"><nd ref="0"/><nd ref="1"/><nd ref="2"/></way>
<way id="2"><nd ref="0"/><nd ref="3"/><nd ref="2"/></way>
<relation id="1"><member type="way" ref="1" role="outer"/><member type="way" ref="2" role="outer"/>
<tag k="type" v="multipolygon"/><tag k="building" v="yes"/>
<tag k="building:levels" v="2"/></relation></osm>""",
    "house.json": json.dumps(
        {
            "type": "CityJSON",
            "metadata": {"referenceSystem": "https://www.opengis.net/def/crs/EPSG/0/32632"},
            "transform": {"scale": [0.001] * 3, "translate": [*HOUSE_UTM, 0]},
            "vertices": [[round(1000 * value) for value in corner] for corner in _CORNERS],
            "CityObjects": {
                "a": {
                    "type": "Building",
                    "geometry": [
                        {"type": "MultiSurface", "lod": "0", "boundaries": [[_FACES[5]]]},
                        {"type": "Solid", "lod": "2.2", "boundaries": [[[face] for face in _TRIANGLES]]},
                    ],
                }
            },
        }
    ),
    "house-2.gml": _gml(
        "urn:adv:crs:ETRS89_UTM32*DE_DHHN2016_NH", _IN_UTM, "<b:lod1Solid>{}</b:lod1Solid>"
    ),
    "house-3.gml": _gml(
        "urn:ogc:def:crs:EPSG::4979",
        [(lat, lon, z) for z in (100, 106) for lon, lat in _DEGREES],
        "<b:buildingPart><b:BuildingPart><boundary><lod2MultiSurface>{}</lod2MultiSurface></boundary>"
        "</b:BuildingPart></b:buildingPart>",
    ),
    "house.obj": "".join(f"v {x} {y} {z}\n" for x, y, z in _IN_UTM)
    + "".join(f"f {a + 1} {b + 1} {c + 1}\n" for a, b, c in _TRIANGLES),
}

GPX = """<?xml version="1.0" encoding="UTF-8"?>
<gpx xmlns="http://www.topografix.com/GPX/1/1"><wpt lat="1" lon="1"/><trk><trkseg>
<trkpt lat="48.5" lon="-8.25"><ele>100.5</ele><time>2024-01-31T12:00:00Z</time></trkpt>
<trkpt lat="48.75" lon="-8.5"><ele>101</ele><time>2024-01-31T13:00:01.5+01:00</time></trkpt>
</trkseg></trk></gpx>"""


def nmea(*bodies):
    return "".join(f"${body}*{reduce(operator.xor, body.encode()):02X}\r\n" for body in bodies)


NMEA = nmea(
    "GPGGA,115959.00,,,,,0,00,99.9,,,,,,",
    "GPGGA,120000.00,4830.000,N,00815.000,W,1,08,0.9,100.5,M,47,M,,",
    "GPRMC,120000.00,A,4830.000,N,00815.000,W,0.1,0.0,310124,,,A",
    "GNGGA,120001.50,4845.000,N,00830.000,W,1,08,0.9,101.0,M,47,M,,",
    "GNGST,120001.50,1,1,1,0,0.5,0.5,1",
)
