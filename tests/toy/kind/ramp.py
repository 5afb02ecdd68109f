"""A toy kind: a layer whose damping rises in a straight line."""

from habc.boundaries.layer import Layer, LayerKeys


class RampKeys(LayerKeys):
    ramp_nepers: float = 4.0
    """What a wave loses on its way in and out."""


class Ramp(Layer[RampKeys]):
    name, table, is_viscous = "ramp", RampKeys, True

    def default_cells(self, problem):
        return 12

    def damping_at(self, problem, points):
        slope = 2 * self.keys.ramp_nepers * self.speed / self.thickness**2
        return slope * problem.box.distance(points)


KIND = Ramp
