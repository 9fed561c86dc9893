package fleet

import (
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"os"
)

type tlsFiles struct{ ca, cert, key, serverName string }

// tlsConfig gives equal settings the same value, as meters on one line need.
func (p *parser) tlsConfig(v pair) *tls.Config {
	var files tlsFiles
	before := len(p.problems)
	p.apply(p.pairs(v.value), keys{
		"ca":          func(v pair) { files.ca = p.path(v) },
		"cert":        func(v pair) { files.cert = p.path(v) },
		"key":         func(v pair) { files.key = p.path(v) },
		"server_name": func(v pair) { files.serverName = p.text(v) },
	})
	if len(p.problems) == before && files != (tlsFiles{}) && p.tls[files] == nil {
		key := fmt.Sprintf("%q %x", files, digest(files.ca, files.cert, files.key))
		config := p.before.tls[key]
		if config == nil {
			var err error
			if config, err = files.load(); err != nil {
				p.fail(v.line, "tls: %v", err)
			}
		}
		p.tls[files], p.shared.tls[key] = config, config
	}
	return p.tls[files]
}

// digest tells whether files have changed. Whoever reads them reports any failure.
func digest(paths ...string) []byte {
	sum := sha256.New()
	for _, path := range paths {
		if file, err := os.Open(path); err == nil {
			n, _ := io.Copy(sum, io.LimitReader(file, 64<<20))
			fmt.Fprintln(sum, n)
			_ = file.Close()
		}
	}
	return sum.Sum(nil)
}

func (p *parser) path(v pair) string {
	path := p.relative(v)
	if info, err := os.Stat(path); err == nil && (!info.Mode().IsRegular() || info.Size() > maxSize) {
		p.fail(v.line, "%s: %s is not a PEM file of up to %d MiB", v.key, path, maxSize>>20)
	}
	return path
}

func (f tlsFiles) load() (*tls.Config, error) {
	config := &tls.Config{ServerName: f.serverName}
	if f.ca != "" {
		pem, err := os.ReadFile(f.ca)
		if err != nil {
			return nil, err
		}
		if config.RootCAs = x509.NewCertPool(); !config.RootCAs.AppendCertsFromPEM(pem) {
			return nil, fmt.Errorf("%s holds no PEM certificate", f.ca)
		}
	}
	if (f.cert == "") != (f.key == "") {
		return nil, errors.New("give both cert and key, or neither")
	}
	if f.cert != "" {
		pair, err := tls.LoadX509KeyPair(f.cert, f.key)
		if err != nil {
			return nil, err
		}
		config.Certificates = []tls.Certificate{pair}
	}
	return config, nil
}
