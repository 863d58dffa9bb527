%image_dimensions
21 4 3

%properties_of_materials
0 1 0.3
9 10 0.2
