"""Where an elastic stencil must stop: free sides, and contacts of solid, fluid and vacuum.

Near a surface the strains get other stencils and the points other volumes. The forces are always
the strains' adjoint, so the scheme keeps its energy, and the tractions need no condition.
"""
