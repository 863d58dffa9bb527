3 header
grid a 21 b 4 c 3
size x 21 y 6 z 9
homogenization 1
189 of 1
1 1
1 to 2
59 of 1
