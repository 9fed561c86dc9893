package pqmii

import (
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/pqmiimap"
)

// AllPoints lists the Modbus points under every wiring.
func AllPoints() []meters.Point { return pqmiimap.AllPoints() }
