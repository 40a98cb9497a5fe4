"""Small camera, pose and job files in other programs' formats, made for these tests."""

import json

VSRS_CAMERAS = "a table of ranges 1 2 3\n" + "".join(
    f"\ncam{name}\n100 0 {cx}\n0 100 24\n0 0 1\n0\n0\n1 0 0 {x}\n0 1 0 0\n0 0 1 0\n"
    for name, cx, x in [("0", 30, -1), ("0.5", 31, 0), ("1", 32, 1)]
)
VSRS_JOB = """\
# a job
SourceWidth 64
SourceHeight\t48   # pixels
TotalNumberOfFrames 3
LeftNearestDepthValue 10
LeftFarthestDepthValue 50
RightNearestDepthValue 10
RightFarthestDepthValue 50
CameraParameterFile config\\\\cameras.txt
LeftCameraName cam0
VirtualCameraName cam0.5
RightCameraName cam1
LeftViewImageName video\\l.yuv
RightViewImageName video\\r.yuv
LeftDepthMapName video\\ld.yuv
RightDepthMapName video\\rd.yuv
OutputVirtualViewImageName out.yuv
Precision 4
Filter 1
""".replace("\n", "\r\n")
MSR = "0\n100 2 30\n0 100 10\n0 0 1\n0 0\n0.8 0 0.6 1\n0 1 0 2\n-0.6 0 0.8 3\n"
HTM = (
    "# view first last focal x cx near far\n3 0 9 100 4 31 -10 -50\n3 10 19 100 4 31 -10 -50\n5 0 19 100 8 33 -10 -50\n"
)
MIDDLEBURY = (
    "cam0=[100 0 30; 0 100 24; 0 0 1]\ncam1=[100 0 34; 0 100 24; 0 0 1]\ndoffs=4\nbaseline=193\nwidth=64\nheight=48\n"
)
ROS = """\
image_width: 64
image_height: 48
distortion_model: plumb_bob
camera_matrix: {rows: 3, cols: 3, data: [100, 0, 30, 0, 101, 24, 0, 0, 1]}
distortion_coefficients: {rows: 1, cols: 5, data: [-0.2, 0.1, 1e-3, 0, 0]}
"""
OPENCV_XML = """\
<?xml version="1.0"?>
<opencv_storage> <image_size> 64 48 </image_size>
<K type_id="opencv-matrix"> <rows>3</rows> <data> 100. 0. 30. 0. 101. 24. 0. 0. 1. </data> </K> </opencv_storage>
"""
COLMAP_CAMERAS = "# Camera list\n1 SIMPLE_RADIAL 64 48 100 32 24 0.1\n2 PINHOLE 64 48 100 110 30 20\n"
COLMAP_IMAGES = """\
# Image list with two lines of data per image
7 0.8 0 0.6 0 1 2 3 1 shot 10.jpg
1.5 2.5 -1 3.5 4.5 12 1 1 -1 2 2 -1
9 1 0 0 0 0 0 5 2 shot 9.jpg

"""
TRACE = "X,Y,Z,Yaw,Pitch,Roll\n0,0,0,0,0,0\n1.5,0.25,1e-3,90,0,0\n0,0,0,0,10.5,0\n"
MATRICES = "1 0 0 0\n0 1 0 0\n0 0 1 0\n0 0 0 1\n0.28 0 0.96 5\n0 1 0 6\n-0.96 0 0.28 7\n0 0 0 1\n"
TUM = "# time tx ty tz qx qy qz qw\n0.0 0 0 0 0 0 0 1\n0.1 5 6 7 0 0.6 0 0.8\n"

_SHARED = {"Resolution": [64, 48], "Depth_range": [0.5, 1000], "BitDepthColor": 10, "BitDepthDepth": 16}
_FLAT = {"Projection": "Perspective", "Focal": [100, 101], "Principle_point": [30, 20]}
_ROUND = {"Projection": "Equirectangular", "Hor_range": [-90, 90], "Ver_range": [-90, 90]}
MIV_DATA = {
    "Version": "4.0",
    "Fps": 25,
    "cameras": [
        {"Name": "v0", "Position": [1, 2, 3], "Rotation": [20, 10, 5], **_SHARED, **_FLAT},
        {"Name": "v1", "Position": [0, 1, 0], "Rotation": [-30, 5, 15], **_SHARED, **_ROUND},
    ],
}
MIV = json.dumps(MIV_DATA, indent=1)
RVS_JOB = json.dumps(
    {
        "Version": "2.0",
        "InputCameraParameterFile": "config/rig.json",
        "VirtualCameraParameterFile": "config/rig.json",
        "InputCameraNames": ["v0"],
        "VirtualCameraNames": ["v0", "v1"],
        "ViewImageNames": ["v0.yuv"],
        "DepthMapNames": ["v0_depth.yuv"],
        "OutputFiles": ["a.yuv", "b.png"],
        "StartFrame": 1,
        "BlendingFactor": 5,
    },
    indent=1,
)
