import numpy as np

from mmcvx.systems.arrays import response, ula, ura


def test_ula_advances_a_quarter_turn_per_element_at_30_degrees():
    np.testing.assert_allclose(ula(4, np.pi / 6), [1, 1j, -1, -1j], atol=1e-12)
    assert ula(4, [0.1, 0.2, 0.3]).shape == (4, 3)


def test_ura_is_the_kronecker_product_of_its_row_and_column():
    azimuth, elevation = 0.4, -0.3
    across = ula(3, np.arcsin(np.sin(azimuth) * np.cos(elevation)))
    np.testing.assert_allclose(ura((3, 2), azimuth, elevation), np.kron(across, ula(2, elevation)))


def test_any_geometry_agrees_with_the_ula_on_a_line():
    angles = np.array([0.2, -0.7])
    positions = np.c_[0.57 * np.arange(5), np.zeros(5)]
    directions = np.c_[np.sin(angles), np.cos(angles)]
    np.testing.assert_allclose(response(positions, directions), ula(5, angles, spacing=0.57))
