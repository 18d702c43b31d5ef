% Steers a double integrator to a target distribution with the least control effort.
p = struct('A', [1 0.1; 0 1], 'B', [0.005; 0.1], 'W', diag([1e-4 1e-3]), 'T', 50);
p.mu_0 = [1; 0];  p.Sigma_0 = 0.1 * eye(2);
p.mu_d = [0; 0];  p.Sigma_d = 0.01 * eye(2);
s = covsteer(p);
fprintf('%s %.4f\n', s.status, s.objective);
