import numpy as np

from beamsight_host.fleet.demo.valley import Place


def test_the_bank_covers_the_boxes_from_west_to_east_and_leaves_them_clear():
    def covered(number):
        scenes = {second: Place.of_box(number).scene(second, 532) for second in range(0, 220, 4)}
        return [s for s, scene in scenes.items() if scene.air.profile_per_km(np.array([20.0]), 532)[0] > 15]

    spells = [covered(number) for number in range(1, 5)]
    firsts, lasts = ([spell[end] for spell in spells] for end in (0, -1))
    assert firsts == sorted(set(firsts)) and lasts == sorted(set(lasts))
    assert firsts[0] > 20 and lasts[-1] < 220 - 30
