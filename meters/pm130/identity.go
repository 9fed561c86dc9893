package pm130

import (
	"context"
	"fmt"
	"net"

	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/tables/pm130map"
)

// The offsets in the identification and in the factory settings.
const (
	serialAt, firmwareAt, bootLoaderAt = 0, 20, 24
	voltageInputAt, currentInputAt     = 0, 4
)

// Identity says which unit the meter is. Its options are the rated inputs, the
// boot loader's version and, with an Ethernet module, the MAC address.
func (m *Meter) Identity(ctx context.Context) (meters.Identity, error) {
	s, id, err := m.readRegisters(ctx, pm130map.Identification.Part(0, bootLoaderAt+2))
	if err != nil {
		return meters.Identity{}, err
	}
	_, factory, err := m.readRegisters(ctx, pm130map.Factory.Part(0, currentInputAt+1))
	if err != nil {
		return meters.Identity{}, err
	}
	_, mac, err := m.readRegisters(ctx, pm130map.MAC)
	if err != nil && !lacks(err) {
		return meters.Identity{}, err
	}
	identity := meters.Identity{
		Vendor:   "SATEC",
		Model:    s.Variant.String(),
		Serial:   fmt.Sprint(s.join(id[serialAt:])),
		Firmware: version(id[firmwareAt:]),
		Options: []string{
			fmt.Sprintf("%d V", factory[voltageInputAt]),
			fmt.Sprintf("%d A", factory[currentInputAt]),
			"boot loader " + version(id[bootLoaderAt:]),
		},
	}
	if address := macAddress(mac); address != nil {
		identity.Options = append(identity.Options, "MAC "+address.String())
	}
	return identity, nil
}

// ReadInstallation reads the wiring mode, the ratios and the nominal frequency. With
// a [Supplied] setup it returns that.
func (m *Meter) ReadInstallation(ctx context.Context) (meters.Installation, error) {
	m.reader.Invalidate()
	s, err := m.ReadScaling(ctx)
	if err != nil {
		return meters.Installation{}, err
	}
	return meters.Installation{
		Wiring: s.Wiring.String(), PTRatio: s.PTRatio, CTPrimary: float64(s.CTPrimary), CTSecondary: float64(s.CTSecondary),
		NominalFrequency: float64(s.NominalFrequency),
	}, nil
}

// version writes a version and its build as the vendor does: 11.23.8.
func version(words []int) string {
	return fmt.Sprintf("%d.%d.%d", words[0]/100, words[0]%100, words[1])
}

// macAddress returns nil unless the octets start with the vendor's prefix.
func macAddress(words []int) (address net.HardwareAddr) {
	for _, word := range words {
		address = append(address, byte(word), byte(word>>8))
	}
	if len(address) != 6 || [3]byte(address) != [3]byte{0x00, 0x05, 0xF0} {
		return nil
	}
	return address
}
